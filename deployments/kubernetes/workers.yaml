apiVersion: apps/v1
kind: Deployment
metadata:
  name: margind
spec:
  replicas: 2
  # Two releases must not run side by side unless they compute alike; see the runbook's Upgrades.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: margind}
  template:
    metadata:
      labels: {app: margind}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: margind}
      containers:
        - name: margind
          image: margind
          args: [run]
          env:
            - {name: MARGIND_NATS, value: "nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222"}
            - {name: MARGIND_USER, value: worker}
            - {name: MARGIND_REPLICAS, value: "3"}
            - {name: MARGIND_HTTP, value: "0.0.0.0:8080"}
            - {name: MARGIND_HTTP_HOST, value: margind}
            - name: MARGIND_PASSWORD
              valueFrom:
                secretKeyRef: {name: margind, key: WORKER_PASSWORD}
            - name: MARGIND_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: margind, key: CONSOLE_TOKEN}
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          resources:
            # Every worker holds the whole book; see the sizing page.
            requests: {cpu: "1", memory: 2Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}

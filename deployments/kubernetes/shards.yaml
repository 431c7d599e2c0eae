# Four shards of two workers each, to be named in kustomization.yaml in place of workers.yaml.
# A pod's annotation becomes its --shard. The names hold N, so that two values of N can run side by side during a change.
apiVersion: v1
kind: List
items:
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: margind-1-of-4}
    spec:
      replicas: 2
      # Two releases must not run side by side unless they compute alike; see the runbook's Upgrades.
      strategy: {type: Recreate}
      selector:
        matchLabels: {app: margind, shard: 1-of-4}
      template:
        metadata:
          labels: {app: margind, shard: 1-of-4}
          annotations: {margind/shard: 1/4, prometheus.io/scrape: "true", prometheus.io/port: "8080"}
        spec: &pod
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
          topologySpreadConstraints:
            # The two workers of a shard go to different nodes.
            - maxSkew: 1
              topologyKey: kubernetes.io/hostname
              whenUnsatisfiable: ScheduleAnyway
              labelSelector:
                matchLabels: {app: margind}
              matchLabelKeys: [shard]
          containers:
            - name: margind
              image: margind
              args: [run]
              env:
                - name: MARGIND_SHARD
                  valueFrom:
                    fieldRef: {fieldPath: "metadata.annotations['margind/shard']"}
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
                # A worker holds a quarter of the book; see the sizing page.
                requests: {cpu: "1", memory: 1Gi}
              securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: margind-2-of-4}
    spec:
      replicas: 2
      strategy: {type: Recreate}
      selector:
        matchLabels: {app: margind, shard: 2-of-4}
      template:
        metadata:
          labels: {app: margind, shard: 2-of-4}
          annotations: {margind/shard: 2/4, prometheus.io/scrape: "true", prometheus.io/port: "8080"}
        spec: *pod

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: margind-3-of-4}
    spec:
      replicas: 2
      strategy: {type: Recreate}
      selector:
        matchLabels: {app: margind, shard: 3-of-4}
      template:
        metadata:
          labels: {app: margind, shard: 3-of-4}
          annotations: {margind/shard: 3/4, prometheus.io/scrape: "true", prometheus.io/port: "8080"}
        spec: *pod

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: margind-4-of-4}
    spec:
      replicas: 2
      strategy: {type: Recreate}
      selector:
        matchLabels: {app: margind, shard: 4-of-4}
      template:
        metadata:
          labels: {app: margind, shard: 4-of-4}
          annotations: {margind/shard: 4/4, prometheus.io/scrape: "true", prometheus.io/port: "8080"}
        spec: *pod

apiVersion: v1
kind: Service
metadata:
  name: margind
spec:
  selector: {app: margind}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: margind
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: margind}

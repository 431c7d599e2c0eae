# kubectl create secret generic margind --from-env-file=deployments/.env
# kubectl apply -k deployments
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - kubernetes/nats.yaml
  # For a book in four shards, name kubernetes/shards.yaml in its place.
  - kubernetes/workers.yaml
  - kubernetes/service.yaml
configMapGenerator:
  - name: nats-config
    files:
      - nats/cluster.conf
      - nats/users.conf
images:
  # Name the image that you have pushed.
  - name: margind
    newName: margind
    newTag: latest

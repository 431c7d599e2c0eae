// Package deployments holds the image, the Compose stack, the NATS configuration, the Kubernetes
// manifests and the alert rules. Its only Go code is the tests that run them.
package deployments

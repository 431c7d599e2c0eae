# Three NATS servers and two workers. It has no default passwords: run ./make-passwords.sh > .env first.
x-nats-environment: &nats-environment
  ROUTE_PASSWORD: ${ROUTE_PASSWORD:?run ./make-passwords.sh}
  WORKER_PASSWORD: ${WORKER_PASSWORD:?run ./make-passwords.sh}
  OPS_PASSWORD: ${OPS_PASSWORD:?run ./make-passwords.sh}
  ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run ./make-passwords.sh}
  PLATFORM_PASSWORD: ${PLATFORM_PASSWORD:?run ./make-passwords.sh}
  CALLS_PASSWORD: ${CALLS_PASSWORD:?run ./make-passwords.sh}
  SETTLEMENT_PASSWORD: ${SETTLEMENT_PASSWORD:?run ./make-passwords.sh}
  ROUTES: "[nats://route:${ROUTE_PASSWORD}@nats-1:6222, nats://route:${ROUTE_PASSWORD}@nats-2:6222, nats://route:${ROUTE_PASSWORD}@nats-3:6222]"

x-nats: &nats
  image: ${NATS_IMAGE:-nats:2.15.3}
  command: [--config, /etc/nats/cluster.conf]
  restart: unless-stopped

x-worker: &worker
  image: ${MARGIND_IMAGE:-margind}
  command: [run]
  environment:
    MARGIND_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    MARGIND_USER: worker
    MARGIND_PASSWORD: ${WORKER_PASSWORD:?run ./make-passwords.sh}
    MARGIND_REPLICAS: "3"
    MARGIND_HTTP: 0.0.0.0:8080
    MARGIND_HTTP_TOKEN: ${CONSOLE_TOKEN:?run ./make-passwords.sh}
  depends_on: [nats-1, nats-2, nats-3]
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  nats-1:
    <<: *nats
    environment: {<<: *nats-environment, SERVER_NAME: nats-1}
    volumes: ["./nats:/etc/nats:ro", "nats-1:/data"]
    ports: ["127.0.0.1:${NATS_1_PORT:-4222}:4222"]
  nats-2:
    <<: *nats
    environment: {<<: *nats-environment, SERVER_NAME: nats-2}
    volumes: ["./nats:/etc/nats:ro", "nats-2:/data"]
    ports: ["127.0.0.1:${NATS_2_PORT:-4223}:4222"]
  nats-3:
    <<: *nats
    environment: {<<: *nats-environment, SERVER_NAME: nats-3}
    volumes: ["./nats:/etc/nats:ro", "nats-3:/data"]
    ports: ["127.0.0.1:${NATS_3_PORT:-4224}:4222"]
  worker-1:
    <<: *worker
    ports: ["127.0.0.1:${WORKER_1_PORT:-8080}:8080"]
  worker-2:
    <<: *worker
    ports: ["127.0.0.1:${WORKER_2_PORT:-8081}:8080"]

volumes:
  nats-1:
  nats-2:
  nats-3:

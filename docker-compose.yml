# A farm on one machine; see docs/deploy.md.
#   docker compose up --build --wait --scale worker=3
#   docker compose exec -T scheduler bygg token create root --role admin
name: bygg

x-storage: &storage
  BYGG_REDIS: redis://redis:6379
  BYGG_REDIS_PASSWORD: &redis-password ${REDIS_PASSWORD:-bygg-trial}
  BYGG_S3: http://seaweedfs:8333/bygg
  AWS_ACCESS_KEY_ID: bygg
  AWS_SECRET_ACCESS_KEY: &s3-secret ${S3_SECRET:-bygg-trial}
  BYGG_METRICS_PORT: "9464"

x-bygg: &bygg
  restart: unless-stopped
  cap_drop: [ALL]
  depends_on:
    redis: { condition: service_healthy }
    s3-port: { condition: service_healthy }
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
    interval: 10s
    start_period: 60s

services:
  redis:
    image: redis:7.4.6-alpine
    restart: unless-stopped
    # Nothing in Redis has to outlive it.
    command:
      - redis-server
      - --port
      - "6379"
      - --bind
      - 0.0.0.0
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - *redis-password
    environment:
      REDISCLI_AUTH: *redis-password
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s

  seaweedfs:
    image: chrislusf/seaweedfs:4.18
    restart: unless-stopped
    user: "1000:1000"
    entrypoint: [weed]
    command:
      - -logtostderr=true
      - server
      - -dir=/data
      # Its master, volume and filer ports ask for no key, nor does the gRPC port beside S3's. So all stay on loopback.
      - -ip=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=256
      - -volume.max=0
      - -volume.preStopSeconds=0
      - -s3
      - -s3.ip.bind=127.0.0.1
      - -s3.port=8334
      - -s3.port.iceberg=0
    environment:
      AWS_ACCESS_KEY_ID: bygg
      AWS_SECRET_ACCESS_KEY: *s3-secret
    volumes: [store:/data]
    healthcheck:
      test: [CMD-SHELL, "wget -q -O /dev/null http://127.0.0.1:8334/healthz"]
      interval: 5s
      start_period: 60s

  # Opens SeaweedFS's S3 port, and no other, to the farm.
  s3-port:
    build: { context: ., dockerfile: deploy/Dockerfile, target: scheduler }
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    network_mode: service:seaweedfs
    depends_on:
      seaweedfs: { condition: service_healthy, restart: true }
    init: true
    entrypoint: [node, -e]
    command:
      - >-
        net.createServer({ noDelay: true }, (near) =>
          stream.pipeline(near, net.connect({ host: "127.0.0.1", port: 8334, noDelay: true }), near, () => {})
        ).listen(8333, "0.0.0.0")
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8333/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 5s

  scheduler:
    <<: *bygg
    build: { context: ., dockerfile: deploy/Dockerfile, target: scheduler }
    command: [serve]
    environment:
      <<: *storage
      BYGG_HOST: 0.0.0.0
      BYGG_PORT: "8980"
      BYGG_HTTP_PORT: "8981"
      BYGG_AUTH: "on"
      BYGG_EXPECT_POOL: default
      BYGG_STORE_SIZE: 20G
    security_opt: [no-new-privileges:true]
    ports: ["127.0.0.1:8980:8980", "127.0.0.1:8981:8981"]

  worker:
    <<: *bygg
    build: { context: ., dockerfile: deploy/Dockerfile, target: worker }
    command: [worker]
    environment:
      <<: *storage
      BYGG_SLOTS: ${WORKER_SLOTS:-2}
    # Bubblewrap makes a user namespace and mounts a new /proc, which Docker's defaults forbid.
    security_opt:
      - no-new-privileges:true
      - seccomp=unconfined
      - apparmor=unconfined
      - systempaths=unconfined
    stop_grace_period: 1h

volumes:
  store:

# docs/deploy.md is the manual.

# Whether callers need a token.
auth: true
# A kubernetes.io/tls Secret, for both of the schedulers' ports. It is read when they start.
tlsSecret: ""
# A ConfigMap whose ca.crt holds more authorities to trust, for Redis, S3 and Maven repositories.
caConfigMap: ""
logLevel: info
imagePullPolicy: IfNotPresent
imagePullSecrets: []

serviceAccount:
  # Another that exists. By default the chart makes one.
  existing: ""
  # Such as eks.amazonaws.com/role-arn.
  annotations: {}

redis:
  # redis[s]://HOST:PORT, redis[s]+sentinel://HOST:PORT,…/MASTER or redis[s]+cluster://HOST:PORT,…
  url: ""
  username: ""
  # A Secret with the key password and, if the sentinels have one, sentinel-password.
  secret: ""
  # In place of url: one Redis, for trying bygg out.
  bundled:
    enabled: false
    image: redis:7.4.6-alpine
    resources:
      requests: { cpu: 100m, memory: 256Mi }
      limits: { memory: 1536Mi }

s3:
  # http(s)://HOST[:PORT]/BUCKET[/PREFIX]
  url: ""
  region: ""
  # A Secret with the keys access-key-id and secret-access-key. Without one, the AWS credential chain is used.
  secret: ""
  # In place of url: one SeaweedFS, for trying bygg out.
  bundled:
    enabled: false
    image: chrislusf/seaweedfs:4.18
    # Leave room above scheduler.storeSize: the store grows past it between sweeps.
    diskSize: 50Gi
    storageClass: ""
    resources:
      requests: { cpu: 250m, memory: 512Mi }
      limits: { memory: 2Gi }

scheduler:
  image: bygg-scheduler:0.2.0
  replicas: 2
  # The most that the bucket keeps. Empty is no limit.
  storeSize: 20G
  # Where people reach the dashboard.
  publicUrl: ""
  service:
    type: ClusterIP
    annotations: {}
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { memory: 4Gi }
  # As in a container. Every flag has a variable, such as BYGG_MAVEN_UPSTREAM.
  env: []
  volumes: []
  volumeMounts: []
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

# What every pool has, unless it says otherwise.
worker:
  image: bygg-worker:0.2.0
  slots: 4
  minReplicas: 0
  maxReplicas: 10
  # Used only without autoscaling.
  replicas: 1
  # How long a worker that is told to stop may go on with its steps. Make it longer than the longest.
  drainSeconds: 3600
  # How the pod lets bubblewrap work: userNamespace, privileged, or "off" for no sandbox.
  sandbox: userNamespace
  # With allow, a step that asks for the network gets the pod's.
  network: deny
  # What targets can ask for in `platform`.
  properties: {}
  # Of each of a worker's three caches.
  cacheSize: 5G
  resources:
    requests: { cpu: "4", memory: 8Gi, ephemeral-storage: 20Gi }
    limits: { memory: 8Gi }
  env: []
  volumes: []
  volumeMounts: []
  podAnnotations: {}
  podLabels: {}
  # The workers of a pool must be alike, so a pool has one architecture.
  nodeSelector: { kubernetes.io/os: linux, kubernetes.io/arch: amd64 }
  tolerations: []
  affinity: {}

# Each key of a pool replaces that of `worker`, whole. `default: null` removes this one.
pools:
  default: {}

# Needs KEDA.
autoscaling:
  enabled: true
  pollingSeconds: 5
  # How long demand must stay low before workers, and their warm caches, are given up.
  cooldownSeconds: 300

networkPolicy:
  enabled: true
  # The peers that may call the schedulers. Empty is everyone.
  clients: []
  # The namespaces of KEDA and Prometheus, which may reach the metrics port.
  metricsNamespaces: [keda, monitoring]

monitoring:
  # These two need the Prometheus operator.
  podMonitor: false
  alerts: false
  # Those by which your Prometheus selects them.
  labels: {}
  # A ConfigMap for Grafana's sidecar.
  dashboard: false

{{- range $name, $pool := include "bygg.pools" . | fromJson }}
{{- $properties := list (printf "revision=%s" $pool.revision) }}
{{- range $key, $value := $pool.properties }}
  {{- $properties = append $properties (printf "%s=%s" $key $value) }}
{{- end }}
{{- $selector := printf "%s\nbygg/pool: %q" (include "bygg.selector" (list $ "worker")) $name }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "bygg.metadata" (list $ (printf "worker-%s" $name)) | nindent 2 }}
spec:
  {{- if not $.Values.autoscaling.enabled }}
  replicas: {{ int $pool.replicas }}
  {{- end }}
  # All at once, since a build uses either the old workers or the new ones.
  strategy:
    rollingUpdate: { maxSurge: 100%, maxUnavailable: 25% }
  selector:
    matchLabels:
      {{- $selector | nindent 6 }}
  template:
    metadata:
      annotations: {{ toJson $pool.podAnnotations }}
      labels:
        {{- $selector | nindent 8 }}
        {{- with $pool.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "bygg.pod" (list $ $pool) | nindent 6 }}
      terminationGracePeriodSeconds: {{ int $pool.drainSeconds }}
      {{- if eq $pool.sandbox "userNamespace" }}
      {{- if semverCompare "<1.33.0-0" $.Capabilities.KubeVersion.Version }}
        {{- fail (printf "the pool %s has sandbox: userNamespace, which needs Kubernetes 1.33; choose privileged or \"off\"" $name) }}
      {{- end }}
      hostUsers: false
      {{- end }}
      containers:
        - name: worker
          args: [worker]
          {{- include "bygg.container" (list $ $pool) | nindent 10 }}
          securityContext:
            {{- include "bygg.securityContext" $pool.sandbox | nindent 12 }}
          ports:
            - { name: metrics, containerPort: 9464 }
          env:
            - name: BYGG_NAME
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - { name: BYGG_POOL, value: {{ quote $name }} }
            - { name: BYGG_SLOTS, value: {{ int $pool.slots | quote }} }
            - { name: BYGG_PROPERTY, value: {{ join "," $properties | quote }} }
            - { name: BYGG_CACHE_SIZE, value: {{ quote $pool.cacheSize }} }
            - { name: BYGG_SANDBOX, value: {{ ternary "off" "on" (eq $pool.sandbox "off") | quote }} }
            - { name: BYGG_NETWORK, value: {{ $pool.network }} }
            {{- include "bygg.env" (list $ $pool) | nindent 12 }}
{{- end }}

# A cluster of three processes. UNTRIED: it has not been applied to any Kubernetes.
# Build docker/Dockerfile, push it to your registry, and name it below. Kafka is not included.
# Make the dashboard's token first: kubectl create secret generic picket --from-literal=token=…
apiVersion: v1
kind: ConfigMap
metadata:
  name: picket
data:
  pipeline.yaml: |
    name: ddos
    source: { type: kafka, brokers: '${KAFKA_BROKERS}', topics: ddos-events }
    time: { field: timestamp, watermark: 30s }
    cluster: { shards: 16 }
    http: { host: 0.0.0.0, token: '${HTTP_TOKEN}' }
    rules:
      - name: flood
        where: securityType == 'DDOS'
        by: targetIp
        window: { rolling: 5m }
        alert: { when: count() >= 10, severity: high }
    sinks:
      - { type: kafka, topic: ddos-alerts }
---
apiVersion: v1
kind: Service
metadata:
  name: picket
spec:
  clusterIP: None
  selector: { app: picket }
---
# A pod that keeps its volume reads only the newest part of the changelog. Nothing is lost without a volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: picket
spec:
  serviceName: picket
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: picket }
  template:
    metadata:
      labels: { app: picket }
    spec:
      # Time for the last commit and the hand-over.
      terminationGracePeriodSeconds: 40
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000 }
      containers:
        - name: picket
          image: picket:0.1.0
          env:
            - { name: KAFKA_BROKERS, value: 'kafka:9092' }
            - { name: HTTP_TOKEN, valueFrom: { secretKeyRef: { name: picket, key: token } } }
          ports: [{ name: http, containerPort: 9477 }]
          livenessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 10, failureThreshold: 6 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, timeoutSeconds: 10 }
          resources:
            requests: { cpu: '1', memory: 512Mi }
          volumeMounts:
            - { name: pipeline, mountPath: /etc/picket, readOnly: true }
            - { name: state, mountPath: /var/lib/picket }
      volumes:
        - name: pipeline
          configMap: { name: picket }
  volumeClaimTemplates:
    - metadata: { name: state }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 5Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: picket
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: picket }

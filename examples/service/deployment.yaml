apiVersion: apps/v1
kind: Deployment
metadata:
  name: orders
spec:
  replicas: 2
  selector:
    matchLabels: { app: orders }
  template:
    metadata:
      labels: { app: orders }
    spec:
      terminationGracePeriodSeconds: 20 # above the delay and the 9 s of the shutdown
      containers:
        - name: orders
          image: orders:1.0.0
          ports:
            - containerPort: 3000
          env:
            - { name: SHUTDOWN_DELAY, value: '5000' }
          envFrom:
            - secretRef: { name: orders } # DATABASE_URL and REDIS_URL
          startupProbe: # without it, the liveness probe ends a pod that is slow to start
            httpGet: { path: /livez, port: 3000 }
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /readyz, port: 3000 }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 1
          livenessProbe:
            httpGet: { path: /livez, port: 3000 }
            periodSeconds: 10
            failureThreshold: 3 # outlasts a drain, during which the port is closed

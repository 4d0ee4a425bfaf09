# Any controller that is ready. All serve the history; live routes answer 503 on a standby.
apiVersion: v1
kind: Service
metadata:
  name: motewatch
spec:
  selector: {app.kubernetes.io/name: motewatch}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
# Each controller by its own name, ready or not, as Prometheus needs them.
apiVersion: v1
kind: Service
metadata:
  name: motewatch-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: motewatch}
  ports:
    - {name: http, port: 8000, targetPort: http}

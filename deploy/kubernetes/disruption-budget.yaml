apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: motewatch
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow  # Or no node could be drained while the database is away.
  selector:
    matchLabels: {app.kubernetes.io/name: motewatch}

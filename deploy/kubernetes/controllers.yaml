# An owner and a standby. A StatefulSet, so that a pod which comes back finds its journal.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: motewatch
spec:
  serviceName: motewatch-pods
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: motewatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: motewatch}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # Or the service would add MOTEWATCH_* variables of its own.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app.kubernetes.io/name: motewatch}
      containers:
        - name: controller
          image: motewatch
          args: [motewatch, serve, $(SITE), --shared]
          envFrom:
            - configMapRef: {name: motewatch-settings}
          env:
            - {name: MOTEWATCH_STATE, value: /var/lib/motewatch/state}
            - {name: MOTEWATCH_TOKEN_FILE, value: /etc/motewatch-secrets/token}
            - {name: MOTEWATCH_BROKER_PASSWORD_FILE, value: /etc/motewatch-secrets/broker-password}
            - {name: MOTEWATCH_DB_PASSWORD_FILE, value: /etc/motewatch-secrets/db-password}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # Not /readyz: a restart brings back neither the broker nor the database.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # A standby is ready too. A takeover is over before this has failed three times.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 3
          # No limit on the processor: a throttled controller keeps motes waiting, radios on.
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/motewatch}
            - {name: sites, mountPath: /etc/motewatch, readOnly: true}
            - {name: secrets, mountPath: /etc/motewatch-secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: sites
          configMap: {name: motewatch-sites}
        - name: secrets
          secret: {secretName: motewatch, defaultMode: 288}  # 0440
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}

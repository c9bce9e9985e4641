# One node on the embedded store. Set the image, and first create its secrets:
#   kubectl create secret generic remit-tokens --from-file=tokens=tokens.txt
#   kubectl create secret tls remit-tls --cert=cert.pem --key=key.pem
apiVersion: v1
kind: Service
metadata:
  name: remit
spec:
  selector: {app.kubernetes.io/name: remit}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: https, port: 8443, targetPort: https}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: remit
spec:
  replicas: 1 # a second would have a store of its own; postgres.yaml is for several nodes
  serviceName: remit
  selector:
    matchLabels: {app.kubernetes.io/name: remit}
  template:
    metadata:
      labels: {app.kubernetes.io/name: remit}
    spec:
      # Kubernetes would add REMIT_* variables for the Service, and Remit reads its flags from those.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: remit
          image: registry.example.com/remit:VERSION # built from the Dockerfile
          args:
            - serve
            - --token-file=/secrets/tokens/tokens
            - --tls-cert=/secrets/tls/tls.crt
            - --tls-key=/secrets/tls/tls.key
            - --metrics-addr=:9090
            - --log-format=json
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: https, containerPort: 8443}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 5
            timeoutSeconds: 3
          resources: # every tuple is held in memory; docs/performance.md gives the cost
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: tokens, mountPath: /secrets/tokens, readOnly: true}
            - {name: tls, mountPath: /secrets/tls, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: tokens, secret: {secretName: remit-tokens}}
        - {name: tls, secret: {secretName: remit-tls}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}

# Every chart value of 1.0.0.
global: {}
image: { repository: example/meter2mqtt, tag: "1.0.0", pullPolicy: Always }
imagePullSecrets: [{ name: registry }]
config:
  mqtt: { url: "mqtts://mosquitto:8883" }
  http: { readings: true }
credentials: { existingSecret: login, usernameKey: user, passwordKey: secret }
tls: { existingSecret: certificates, ca: true, clientCertificate: true }
profiles:
  own: extends = "janitza-umg96-s2"
instances:
  hall:
    config:
      bus:
        cabinet: { url: "rtu:///dev/ttyUSB0", framing: "8E1" }
      device:
        main: { bus: cabinet, unit: 1, profile: own }
    nodeSelector: { kubernetes.io/hostname: hall }
    serial: { group: 20, resources: { example.org/serial: 1 } }
    tolerations: [{ key: edge, operator: Exists }]
    affinity: { nodeAffinity: {} }
    resources: { limits: { memory: 128Mi } }
    env: [{ name: TZ, value: UTC }]
    podAnnotations: { owner: hall }
resources: { requests: { cpu: 20m } }
persistence: { size: 2Gi, storageClass: local }
serviceMonitor: { enabled: true, interval: 1m, labels: { release: prometheus } }

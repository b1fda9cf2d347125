# docs/deploying.md says how to make the image and the secrets.
image:
  repository: callq
  tag: "" # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

# 3 or 5, or 1 to try it. With an outside NATS, any number. An existing cluster cannot be resized.
nodes: 3
region: default
clusterDomain: cluster.local

access:
  # The secret with the files of the node folder that callq init made: the TLS certificate, and the nodes' credentials.
  secret: callq-node
  # Lets everyone in who can reach a port, with no TLS. Only for a trial.
  disabled: false

outsideNATS:
  # If set, the brokers use this server and not their own, and need no volume.
  url: ""
  monitorURL: ""

plan:
  # By name: plan.yaml, and any files that it names. A job applies them after each install and upgrade.
  files: {}
  # The secret whose key "creds" has the credentials of an admin, or of an editor for the whole region.
  credentialsSecret: callq-admin

sip:
  enabled: true
  domain: esrp.example.org
  # The host at which peers reach one node, for the rest of a dialog. $(POD_NAME) and $(POD_IP) are filled in.
  advertise: $(POD_IP)
  # Also takes UDP and TCP on 5060, beside TLS on 5061.
  inTheClear: false
  # A kubernetes.io/tls secret to show to SIP peers, in place of the nodes' certificate.
  tlsSecret: ""
  service: {type: ClusterIP, annotations: {}}

console:
  oidc:
    issuer: ""
    clientID: ""
    # The secret whose key "secret" has the client's.
    secret: ""
  service: {type: ClusterIP, annotations: {}}

nats:
  service: {type: ClusterIP, annotations: {}}

storage:
  size: 20Gi
  className: ""

resources:
  requests: {cpu: "2", memory: 2Gi}
  limits: {memory: 4Gi}

# DoNotSchedule keeps the nodes in different zones. ScheduleAnyway is for a cluster with fewer zones than nodes.
zoneSpread: DoNotSchedule

networkPolicy:
  enabled: true
  # Who may reach each port, as NetworkPolicy peers. The default is the pods of this namespace.
  nats: [{podSelector: {}}]
  console: [{podSelector: {}}]
  sip: [{podSelector: {}}]

serviceMonitor:
  enabled: false
  # The secret whose key "token" has a coordinator's.
  tokenSecret: callq-metrics
  labels: {}

extraArgs: []
extraEnv: []
priorityClassName: ""
nodeSelector: {}
tolerations: []

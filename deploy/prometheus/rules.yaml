# Alerts for callq. Scrape /metrics on every node's HTTP port, in a job named callq.
groups:
  - name: callq
    rules:
      # A broker that is away cannot raise its own alarms, so these come first.
      - alert: CallqNoDispatcher
        expr: absent(callq_dispatcher == 1)
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: No broker is in charge, so routers deliver calls directly and nothing is stored.
      - alert: CallqNodeNotReady
        expr: up{job="callq"} == 0 or callq_ready == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Calls cannot flow through {{ $labels.instance }}."
      - alert: CallqCallsNotDelivered
        expr: callq_alarms{kind="not_delivered"} > 0
        labels: {severity: critical}
        annotations:
          summary: Calls enter a queue and none is answered. Run callq alarms.
      - alert: CallqQueueUnstaffed
        expr: callq_queue_state{reason="unstaffed"} and on (queue) max_over_time(callq_queue_positions{state="working"}[1h]) > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "Queue {{ $labels.queue }} has lost its staff."
      - alert: CallqQueueFull
        expr: callq_queue_state{reason="full"}
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: "Queue {{ $labels.queue }} is full."
      - alert: CallqMassSignOut
        expr: callq_alarms{kind="mass_sign_out"} > 0
        labels: {severity: critical}
        annotations:
          summary: Half of an agency's positions have gone within a minute. Run callq alarms.
      - alert: CallqDirectDelivery
        expr: callq_alarms{kind="direct_delivery"} > 0 or increase(callq_sip_calls_total{kind="direct"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Routers are delivering calls without the store.
      - alert: CallqDefaultRouting
        expr: callq_alarms{kind="default_routing"} > 0
        labels: {severity: warning}
        annotations:
          summary: At least ten times the usual share of calls has no location to be routed on.
      - alert: CallqStorageLow
        expr: callq_alarms{kind="storage_low"} > 0
        labels: {severity: critical}
        annotations:
          summary: The broker's disk is running out.
      - alert: CallqAnswerObjectiveMissed
        expr: |
          sum by (agency) (increase(callq_answer_delay_seconds_bucket{le=~"15(\\.0)?"}[1h]))
            / (sum by (agency) (increase(callq_answer_delay_seconds_count[1h])) >= 20) < 0.9
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agency }} has answered under 90% of its answered calls within 15 s in the last hour."
      - alert: CallqLoggerDown
        expr: callq_logger_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Log events are waiting for {{ $labels.logger }}."
      - alert: CallqLogEventsDropped
        expr: increase(callq_log_dropped_total[10m]) > 0 or increase(callq_sip_log_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has dropped log events."

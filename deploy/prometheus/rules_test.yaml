rule_files: [rules.yaml]
tests:
  - interval: 15s
    input_series:
      - {series: 'callq_dispatcher{instance="n1"}', values: 1 1 1 1 0 0 0 0 0}
      - {series: 'callq_queue_state{queue="Main", reason="unstaffed"}', values: _ _ 1 1 1 1 1 1 1}
      - {series: 'callq_queue_positions{queue="Main", state="working"}', values: 4 4 0 0 0 0 0 0 0}
      - {series: 'callq_queue_state{queue="New", reason="unstaffed"}', values: 1x8}
      - {series: 'callq_queue_positions{queue="New", state="working"}', values: 0x8}
    alert_rule_test:
      - {eval_time: 30s, alertname: CallqNoDispatcher}
      - eval_time: 2m
        alertname: CallqNoDispatcher
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No broker is in charge, so routers deliver calls directly and nothing is stored."}
      - eval_time: 2m
        alertname: CallqQueueUnstaffed
        exp_alerts:
          - exp_labels: {severity: critical, queue: Main, reason: unstaffed}
            exp_annotations: {summary: Queue Main has lost its staff.}

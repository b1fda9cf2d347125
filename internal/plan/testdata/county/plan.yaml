# An invented county, using every key.
zone: America/New_York
last_resort: Overflow
reviewed: 2026-06-01
agencies:
  - queues:
      - East_Standard
      - &busy {name: East_Diversion, kind: diversion, threshold: 10, resume_below: 5, ring_timeout: 15s, wrap_up: 5s, max_wait: 45s}
    name: East PSAP
    id: east.example.org
    registry: 9001
    city: Eastville
    zone: America/Chicago
    reviewed: 2026-05-01
    hours: Mon-Fri 09:00-17:00
    admin_numbers: ["215-555-0100", "215-555-0101"]
    webhook: https://east.example.org/hook
queues:
  - {<<: *busy, name: Overflow, kind: Default-Route, threshold: 0, agency: West PSAP, uri: "sip:overflow@example.org"}
registry: {file: registry.csv, states: PA, counties: [Alder County]}
agreements:
  - {from: [East PSAP, West PSAP], to: [East PSAP, West PSAP], mutual: yes, for: [make busy, disaster]}
rules: [rules/west.rules, "rules/*.rules"]
boundaries:
  - file: towns.geojson
    assign: {East PSAP: [ashford]}
    queue: Overflow
  - {file: towns.geojson, name_property: code, queue_property: station, service: "urn:emergency:service:responder.fire"}
defaults: numbers.csv
trunks:
  - {name: TG-7, default: 0101, line: wireless}
  - TG-8

# One PSAP with a neighbour, showing what rules can test besides states (NENA 71-502 §4 and §5).
# Every name is invented.
zone: America/Chicago
reviewed: 2026-12-01
last_resort: Statewide

agencies:
  - name: Primary PSAP
    hours: "Mon-Sun 09:00-17:00"
    queues: [Primary, Spanish, Text, Screening]
  - {name: Alternate PSAP, queues: [Alternate]}
  - {name: County, queues: [County Night]}
  - {name: State, queues: [Statewide]}
  - {name: Highways, queues: [Traffic Control, Transportation System, Sign Manager]}

agreements:
  - {from: Primary PSAP, to: [Alternate PSAP, State]}
  - {from: Primary PSAP, to: County, for: night}

rules: primary.rules
trunks:
  - {name: Main, default: Primary PSAP}

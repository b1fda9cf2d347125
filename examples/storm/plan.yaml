# Three PSAPs on a coast. Every name and number is invented.
zone: America/Chicago
reviewed: 2026-12-01
last_resort: Upland

agencies:
  - {name: Heron Bay, queues: [{name: Heron Bay, threshold: 8, max_wait: 45s}]}
  - {name: Cedar Flats, queues: [{name: Cedar Flats, threshold: 8}]}
  - {name: Upland, queues: [{name: Upland, threshold: 30}]}

agreements:
  - {from: Heron Bay, to: Cedar Flats}
  - {from: [Heron Bay, Cedar Flats], to: Upland, for: disaster}

rules: coast.rules

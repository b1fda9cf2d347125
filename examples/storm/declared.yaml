# The same storm, with a disaster declared ten minutes after the evacuation.
start: 2031-09-04 12:00
for: 8h

arrivals:
  - {queue: Heron Bay, per_hour: 40}
  - {queue: Cedar Flats, per_hour: 30}
  - {queue: Upland, per_hour: 60}
talk: lognormal:2m30s,2m
ring: 3s
patience: exp:90s
redial: {share: 70%, after: exp:20s}

staff:
  - {queue: Heron Bay, positions: 4}
  - {queue: Cedar Flats, positions: 4}
  - {queue: Upland, positions: 10}
  - {queue: Upland, positions: 6, hours: "Mon-Fri 07:00-19:00"}

events:
  - {at: "14:00", agency: Heron Bay, service: Evacuation}
  - {at: "14:00", calls: 3}
  - {at: "14:10", declare: Storm, stricken: Heron Bay, helpers: Upland}
  - {at: "18:00", calls: 1}
  - {at: "18:30", agency: Heron Bay, service: Normal}
  - {at: "18:30", end: Storm}

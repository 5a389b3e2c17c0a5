# Every part of a rehearsal in half a minute.
format: 3
name: A short rehearsal
origin: {uplink: 24 Mbit/s}
shield: {capacity: 30%, edge_link: 40 Mbit/s, origin_link: 30 Mbit/s}
sites:
  - name: town
    arrival_rate: 0.5 /s
    uplink: 16 Mbit/s
    caches:
      - {name: a, edge_link: 20 Mbit/s, origin_link: 12 Mbit/s, capacity: 15%}
      - {name: b, edge_link: 20 Mbit/s, origin_link: 12 Mbit/s, capacity: 15%}
catalogue:
  videos: 16
  duration: 24 s to 32 s
  segment_duration: 4 s
  ladder: [800 kbit/s, 1.6 Mbit/s]
  retention: [{at: 0%, watching: 100%}, {at: 100%, watching: 60%}]
viewer_links:
  - {share: 40%, rate: 10 Mbit/s}
  - {share: 20%, rate: 1.2 Mbit/s}
  - {share: 10%, rate: 400 kbit/s}
  - {share: 30%, traces: trace.json}
player: {buffer: 12 s, adaptation: hls.js, patience: 12 s, failover: 5 s}
period:
  duration: 90 s
  premieres: [{at: 5 s, over: 10 s, viewings: 8}]
  failures: [{cache: a, from: 20 s, until: 45 s}, {cache: b, from: 60 s, until: 85 s, silent: true}]
startup_delay: 2 s
threshold: 2 s
strategies: [hashed]
speed_up: 6
calibration: {segments: 10}

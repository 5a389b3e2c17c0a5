format: 2
name: A ladder
sites:
  - name: city
    arrival_rate: 0.7 /s
    caches:
      - {name: large, edge_link: 14 Mbit/s, origin_link: 8 Mbit/s, capacity: 30%, edge_delay: 40 ms, origin_delay: 80 ms}
      - {name: small, edge_link: 12 Mbit/s, origin_link: 8 Mbit/s, capacity: 20%}
catalogue: {videos: 6, duration: 12 s to 16 s, segment_duration: 4 s, ladder: [0.8 Mbit/s, 2 Mbit/s]}
player: {buffer: 12 s, adaptation: throughput}
startup_delay: 1 s
threshold: 0.5 s
strategies: [least-busy, hashed]
viewings: 50
speed_up: 8
calibration: {segments: 8}

format: 1
name: Format 1
provider: local
sites:
  - name: city
    arrival_rate: 0.2 /s
    caches:
      - {name: edge, edge_link: 20 Mbit/s, origin_link: 10 Mbit/s, capacity: 50%, hit_streams: 2, miss_streams: 2}
catalogue:
  videos: 6
  duration: 12 s to 16 s
  segment_duration: 4 s
  bitrate: 2 Mbit/s
  size_law: gamma
  size_variation: 30%
  size_correlation: 0.5
startup_delay: 1 s
threshold: 1 s
strategies: [fasttrack, pea]
viewings: 30
speed_up: 20
calibration: {segments: 20}

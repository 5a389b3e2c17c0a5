name: Queues
sites:
  - name: city
    arrival_rate: 0.5 /s
    caches:
      - {name: large, edge_link: 20 Mbit/s, origin_link: 12 Mbit/s, capacity: 40%, hit_streams: 1, miss_streams: 1}
      - {name: small, edge_link: 14 Mbit/s, origin_link: 10 Mbit/s, capacity: 20%, hit_streams: 1, miss_streams: 1}
catalogue: {videos: 8, duration: 8 s to 12 s, segment_duration: 4 s, bitrate: 1.5 Mbit/s}
startup_delay: 1 s
threshold: 1 s
strategies: [fasttrack]
viewings: 60
speed_up: 8
calibration: {segments: 8}

# The players' example at four arrival rates.
# Run it with: fasttrack run players-sweep.yaml --out runs/players-sweep
format: 2
name: Players at rising demand
provider: local

sites:
  - name: city
    arrival_rate: 0.74 /s
    caches:
      - name: large
        edge_link: 80 Mbit/s
        origin_link: 50 Mbit/s
        capacity: 25%
      - name: small-1
        edge_link: 50 Mbit/s
        origin_link: 30 Mbit/s
        capacity: 25%
      - name: small-2
        edge_link: 50 Mbit/s
        origin_link: 30 Mbit/s
        capacity: 25%

catalogue:
  videos: 100
  duration: 48 s to 80 s
  segment_duration: 4 s
  bitrate: 3 Mbit/s
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.8

player:
  buffer: 30 s
startup_delay: 2 s
threshold: 2 s

strategies: [fasttrack, hashed]
law: gamma
viewings: 1000
seed: 1
speed_up: 20
sweep: {setting: total_arrival_rate, from: 0.64 /s, to: 0.82 /s, step: 0.06 /s}

# Segment sizes like those of real encodings, and a distribution that fits them better than the paper's.
format: 1
name: Realistic sizes
provider: local

sites:
  - name: city
    arrival_rate: 0.2 /s
    caches:
      - name: city-large
        edge_link: 70 Mbit/s
        origin_link: 50 Mbit/s
        capacity: 40%
        hit_streams: 3
        miss_streams: 2
      - name: city-small
        edge_link: 45 Mbit/s
        origin_link: 30 Mbit/s
        capacity: 40%
        hit_streams: 3
        miss_streams: 2
  - name: town
    arrival_rate: 0.08 /s
    caches:
      - name: town
        edge_link: 45 Mbit/s
        origin_link: 30 Mbit/s
        capacity: 40%
        hit_streams: 3
        miss_streams: 2

catalogue:
  videos: 100
  duration: 48 s to 80 s
  segment_duration: 4 s
  bitrate: 3 Mbit/s
  # Real sizes have a bell-like distribution and follow the scenes: in ten public streams, neighbouring
  # sizes had correlations from -0.5 to 0.8.
  size_law: gamma
  size_variation: 35%
  size_correlation: 0.6
  popularity_skew: 0.5
  # For your own videos, keep only `popularity_skew`, and name HLS folders, playlists or size traces:
  # files: [videos/, more/master.m3u8, sizes.csv]

law: gamma                   # what plans and predictions use; the report also shows the other distributions

startup_delay: 2 s
threshold: 2 s

strategies: [fasttrack, pea]
viewings: 800
seed: 1
speed_up: 40

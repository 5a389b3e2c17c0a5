# Distant viewers whose players adapt their bitrate.
# Run it with: fasttrack run adaptive.yaml --out runs/adaptive
format: 2
name: Adaptive bitrate at a distance
provider: local

sites:
  - name: town
    arrival_rate: 0.62 /s    # add `browsers: 50%` and `speed_up: 4` to see hls.js itself adapt
    caches:
      - name: north
        edge_link: 30 Mbit/s
        edge_delay: 40 ms        # a round trip between the cache and its viewers
        origin_link: 16 Mbit/s
        origin_delay: 80 ms
        capacity: 20%            # of the catalogue with all its rungs
      - name: south
        edge_link: 30 Mbit/s
        edge_delay: 40 ms
        origin_link: 16 Mbit/s
        origin_delay: 80 ms
        capacity: 20%

catalogue:
  videos: 40
  duration: 32 s to 48 s
  segment_duration: 4 s
  ladder: [1.5 Mbit/s, 2.5 Mbit/s, 4.5 Mbit/s]   # with `files`, write `variants`
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.8

player:
  buffer: 30 s
  adaptation: hls.js         # or exoplayer, throughput or bola
  # min_mean_bitrate: 2 Mbit/s   # what fasttrack's plan must keep; by default, what `hashed` gives
startup_delay: 2 s
threshold: 2 s

strategies: [fasttrack, hashed]
law: gamma
viewings: 700
seed: 1
speed_up: 8                  # a delay must be 4 ms or more on the clock

# A bad evening for about 3,500 viewers: a premiere, and then a cache fails. To run it, add `--scale auto`.
# Try it with: fasttrack what-if evening.yaml
format: 3
name: A premiere and a failure

sites:
  - name: city
    arrival_rate: 1.8 /s     # the day's mean
    uplink: 5 Gbit/s         # shared by its caches' misses
    caches:
      - {name: cache-1, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 200 GB}
      - {name: cache-2, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 200 GB}
      - {name: cache-3, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 200 GB}
      - {name: cache-4, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 200 GB}

catalogue:
  videos: 2000               # or `titles: titles.csv`, a table of titles and durations
  duration: 8 min to 16 min
  segment_duration: 6 s
  ladder: [400 kbit/s, 800 kbit/s, 1.5 Mbit/s, 3 Mbit/s, 5 Mbit/s]
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.9

viewer_links:                # the shares are made up
  - {share: 45%, rate: 50 Mbit/s}
  - {share: 30%, audience: home}       # generated; there are also slow-home and slow-mobile
  - {share: 25%, audience: mobile}     # or your own measurements, as in `traces: traces/4g`

player:
  buffer: 30 s
  adaptation: hls.js
  patience: 60 s             # a viewer leaves after stalling this long in all
  failover: 31 s             # about how long hls.js retries a cache that answers 5xx; 50 s for a silent one

period:
  duration: 25 min
  demand: [{at: 0 min, factor: 1.5}]   # the evening's hour is about 1.5 times the day's mean
  premieres: [{at: 5 min, over: 3 min, viewings: 1600}]
  failures: [{cache: cache-1, from: 12 min, until: 22 min}]   # it comes back empty

startup_delay: 2 s
threshold: 2 s
strategies: [fasttrack, hashed, bounded-load, url-hashed]

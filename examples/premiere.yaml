# A Friday evening for about 2,500 viewers in two cities, when a new episode comes out. To run it, add `--scale auto`.
# Try it with: fasttrack what-if premiere.yaml
format: 3
name: Friday's premiere

origin: {uplink: 2 Gbit/s}   # shared by all that the caches miss
sites:
  - name: north
    arrival_rate: 1.3 /s     # viewings that start, on the day's mean
    uplink: 2 Gbit/s         # shared by this site's misses
    caches:
      - {name: north-1, edge_link: 2.5 Gbit/s, origin_link: 1 Gbit/s, capacity: 150 GB}
      - {name: north-2, edge_link: 2.5 Gbit/s, origin_link: 1 Gbit/s, capacity: 150 GB}
      - {name: north-3, edge_link: 2.5 Gbit/s, origin_link: 1 Gbit/s, capacity: 150 GB}
  - name: south
    arrival_rate: 0.8 /s
    uplink: 2 Gbit/s
    caches:
      - {name: south-1, edge_link: 2.5 Gbit/s, origin_link: 1 Gbit/s, capacity: 150 GB}
      - {name: south-2, edge_link: 2.5 Gbit/s, origin_link: 1 Gbit/s, capacity: 150 GB}

catalogue:
  videos: 2000
  duration: 6 min to 14 min
  segment_duration: 6 s
  ladder: [400 kbit/s, 800 kbit/s, 1.5 Mbit/s, 3 Mbit/s, 5 Mbit/s]
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.85

viewer_links:                # the shares are made up
  - {share: 60%, rate: 50 Mbit/s}
  - {share: 20%, rate: 10 Mbit/s}
  - {share: 12%, audience: home}     # generated; or your own measurements, as in `traces: traces/4g`
  - {share: 8%, audience: mobile}

player: {buffer: 30 s, adaptation: hls.js, patience: 60 s}

period:
  duration: 20 min
  demand: [{at: 0 min, factor: 1.2}, {at: 10 min, factor: 1.5}]   # an evening is about 1.5 times the day's mean
  premieres: [{at: 8 min, over: 2 min, viewings: 700}]
  # failures: any-one-cache   # with this, each strategy loses the cache that it misses most

startup_delay: 2 s
threshold: 2 s               # a viewing counts as stalled once it has waited this long in all
target: {stalls: 1%, lost_bitrate: 5%}   # the most that the CDN may add, and cost, against an unlimited one
prices:                      # made up; for `fasttrack capacity premiere.yaml --cheapest`
  currency: EUR a month
  ports: {price: 40 per Gbit/s, step: 500 Mbit/s}
  transit: {price: 300 per Gbit/s, step: 100 Mbit/s}
  disks: {price: 200 per TB, step: 50 GB}
  caches: 250
strategies: [fasttrack, hashed, bounded-load, url-hashed]

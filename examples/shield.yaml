# Does a shield help on a match day? Two sites share a thin link to the origin. To run it, add `--scale auto`.
# Try it with: fasttrack what-if shield.yaml --strategy bounded-load
format: 3
name: A shield on a match day

origin: {uplink: 2 Gbit/s}   # shared by everything that reaches the origin
shield: {capacity: 40%, edge_link: 10 Gbit/s, origin_link: 10 Gbit/s}   # one cache above all sites

sites:
  - name: north
    arrival_rate: 1 /s
    uplink: 3 Gbit/s
    caches:
      - {name: north-1, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 5%}
      - {name: north-2, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 5%}
  - name: south
    arrival_rate: 1 /s
    uplink: 3 Gbit/s
    caches:
      - {name: south-1, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 5%}
      - {name: south-2, edge_link: 4 Gbit/s, origin_link: 2 Gbit/s, capacity: 5%}

catalogue:
  videos: 1000
  duration: 10 min
  segment_duration: 6 s
  ladder: [400 kbit/s, 800 kbit/s, 1.5 Mbit/s, 3 Mbit/s, 5 Mbit/s]
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.9

viewer_links:                # the shares are made up
  - {share: 45%, rate: 50 Mbit/s}
  - {share: 30%, audience: home}
  - {share: 25%, audience: mobile}

player: {buffer: 30 s, adaptation: hls.js, patience: 60 s}

period:
  duration: 25 min
  # The load on the 1998 World Cup's web site rose 1.9 times in 15 minutes.
  demand: [{at: 0 min, factor: 1}, {at: 15 min, factor: 1.9}]

startup_delay: 2 s
threshold: 2 s
strategies: bounded-load
sweep: {setting: shield.capacity, values: [0%, 20%, 50%]}

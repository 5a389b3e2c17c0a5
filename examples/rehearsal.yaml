# A bad evening on real servers: a premiere, and a cache that dies at the peak.
# The bitrates and the links are small, so that two cores carry 200 viewers.
# Run it with: fasttrack run rehearsal.yaml --out runs/rehearsal
format: 3
name: A bad evening, rehearsed
provider: local

sites:
  - name: town
    arrival_rate: 1.3 /s
    uplink: 20.5 Mbit/s      # shared by this site's misses
    caches:
      - {name: north, edge_link: 62 Mbit/s, origin_link: 18 Mbit/s, capacity: 12%}
      - {name: south, edge_link: 62 Mbit/s, origin_link: 18 Mbit/s, capacity: 12%}
      - {name: west, edge_link: 62 Mbit/s, origin_link: 18 Mbit/s, capacity: 12%}

catalogue:
  videos: 150
  duration: 80 s to 120 s
  segment_duration: 4 s
  ladder: [400 kbit/s, 550 kbit/s, 750 kbit/s]
  size_law: gamma
  size_variation: 20%
  popularity_skew: 0.9

viewer_links:                # the shares are made up
  - {share: 65%, rate: 6 Mbit/s}
  - {share: 20%, rate: 1.2 Mbit/s}
  - {share: 15%, audience: mobile}   # generated traces

player: {buffer: 16 s, adaptation: hls.js, patience: 40 s, failover: 5 s}

period:
  duration: 15 min
  demand: [{at: 0 min, factor: 0.9}, {at: 5 min, factor: 1.2}]
  premieres: [{at: 2 min, over: 90 s, viewings: 80}]
  failures: [{cache: north, from: 5 min, until: 13 min}]   # add `silent: true` to have it drop packets

startup_delay: 2 s
threshold: 2 s
strategies: [fasttrack, hashed]   # `what-if` finds `hashed` the best of the rules here
speed_up: 4
calibration: {segments: 24}

format: 2
sites:
  - name: city
    caches:                      # your links and caches
      - {name: a, edge_link: 50 Mbit/s, origin_link: 25 Mbit/s, capacity: 20%}
      - {name: b, edge_link: 50 Mbit/s, origin_link: 25 Mbit/s, capacity: 20%}
catalogue:
  files: [media]
  demand: demand.csv
  watched: watched.csv
player: {buffer: 30 s}
startup_delay: 2 s
threshold: 2 s
strategies: [hashed, fasttrack]  # first the rule that you run today: hashed, least-busy or unmanaged

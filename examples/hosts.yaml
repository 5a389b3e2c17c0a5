# Four machines that you already have: an origin, two caches and a client.
# `fasttrack up FILE --dry-run` logs in to each, says what it would change, and changes nothing.
name: Two caches on my machines
provider: hosts
hosts:
  user: ada                     # root, or a user with sudo and no password
  # key_file: ~/.ssh/lab        # without it: your agent and your default keys
  # jump: {host: gate.example}  # where the machines cannot be reached directly
  machines:                     # each must be in your ~/.ssh/known_hosts
    - {host: origin.example, role: origin}
    - {host: near.example, role: cache, name: near}
    - {host: far.example, role: cache, name: far}
    - {host: client.example, role: client}

sites:
  - name: campus
    arrival_rate: 0.25/s
    caches:
      - {name: near, edge_link: 30 Mbit/s, origin_link: 15 Mbit/s, capacity: 40%, hit_streams: 3, miss_streams: 2}
      - {name: far, edge_link: 15 Mbit/s, origin_link: 8 Mbit/s, capacity: 40%, hit_streams: 3, miss_streams: 2}

catalogue:
  videos: 20
  duration: 32 s to 64 s
  segment_duration: 4 s
  bitrate: 1.5 Mbit/s

startup_delay: 4 s
threshold: 2 s            # a viewing counts as stalled when it stalls longer than this
strategies: [fasttrack, pea]
viewings: 500
speed_up: 4               # divides every size and duration by 4; the links keep their rates

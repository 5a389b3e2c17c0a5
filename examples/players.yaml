# Viewers that behave like real players: FastTrack's plan against two simple rules.
# Run it with: fasttrack run players.yaml --out runs/players
format: 2
name: Players
provider: local              # or openstack, or hosts, with that provider's section from `fasttrack init --list`

sites:
  - name: city
    arrival_rate: 0.74 /s    # viewings that start here, as a Poisson process
    caches:
      - name: large
        edge_link: 80 Mbit/s     # from the cache to its viewers
        origin_link: 50 Mbit/s   # from the origin to the cache
        capacity: 25%            # of the catalogue's segments
        hit_streams: 3           # only `queued` and the paper's other strategies use streams
        miss_streams: 2
      - name: small-1
        edge_link: 50 Mbit/s
        origin_link: 30 Mbit/s
        capacity: 25%
        hit_streams: 3
        miss_streams: 2
      - name: small-2
        edge_link: 50 Mbit/s
        origin_link: 30 Mbit/s
        capacity: 25%
        hit_streams: 3
        miss_streams: 2

catalogue:
  videos: 100
  duration: 48 s to 80 s
  segment_duration: 4 s
  bitrate: 3 Mbit/s
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.8

player:                      # without this, viewers wait in the paper's queues
  buffer: 30 s               # a player pauses while it has this much video to play
startup_delay: 2 s
threshold: 2 s

strategies: [fasttrack, hashed, least-busy] # also unmanaged, queued, and the paper's pea, peb, psp, pec, chf and fixed-t
law: gamma
viewings: 1500               # counted in each arm, after a warm-up that fills the caches
seed: 1
speed_up: 16

# Two sites and three caches on this machine: FastTrack's plan against equal access (pea).
# Run it with: fasttrack run quickstart.yaml --out runs/quickstart
format: 1
name: Quickstart
provider: local              # or openstack, or hosts; `fasttrack init --list` has an example of each

sites:
  - name: city
    arrival_rate: 0.2 /s     # viewings that start here, as a Poisson process
    caches:
      - name: city-large
        edge_link: 70 Mbit/s     # from the cache to its viewers
        origin_link: 50 Mbit/s   # from the origin to the cache
        capacity: 40%            # of the catalogue's segments; or a count, as in "500 segments"
        hit_streams: 3           # the most parallel streams that a plan may use for cached segments
        miss_streams: 2          # and for the others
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
  videos: 60
  duration: 48 s to 80 s
  segment_duration: 4 s
  bitrate: 3 Mbit/s
  size_law: shifted-exponential  # a minimum size plus an exponential, which gives the paper's distribution of times
  size_variation: 20%            # the sizes' standard deviation, over their mean
  popularity_skew: 0.5           # Zipf's exponent; 0 makes all videos equally popular

startup_delay: 2 s           # how long after its arrival a viewing is due to start playing
threshold: 4 s               # σ: the SDTP is the chance that a viewing stalls for longer than this in all

strategies: [fasttrack, pea] # also peb, psp, pec, chf and fixed-t
viewings: 600                # counted in each arm, after a warm-up of a tenth as many
seed: 1
speed_up: 40                 # divides every size and duration; `auto` finds what the testbed can hold

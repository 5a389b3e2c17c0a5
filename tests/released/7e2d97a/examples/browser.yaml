# A real player: hls.js in Chromium watches through the caches, beside JMeter's players. About 14 minutes.
# Run it with: fasttrack run browser.yaml --out runs/browser
format: 2
name: A real player
provider: local              # the run gets hls.js, and Chromium if this machine has none

sites:
  - name: town
    arrival_rate: 0.62 /s
    browsers: 50%            # of the viewers; the rest are JMeter's. These 12 or so at once take half of two cores
    caches:
      - name: north
        edge_link: 40 Mbit/s
        origin_link: 24 Mbit/s
        capacity: 25%
      - name: south
        edge_link: 40 Mbit/s
        origin_link: 24 Mbit/s
        capacity: 25%

catalogue:
  videos: 40
  duration: 32 s to 48 s
  segment_duration: 4 s
  bitrate: 2.5 Mbit/s
  size_law: gamma
  size_variation: 25%
  popularity_skew: 0.8

player:
  buffer: 30 s
startup_delay: 2 s
threshold: 2 s

strategies: [fasttrack, hashed]
law: gamma
viewings: 600
seed: 1
speed_up: 4                  # the most for a browser

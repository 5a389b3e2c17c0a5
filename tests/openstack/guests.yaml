# Rates that emulated guests can hold, on the paper's flavor. The tests run it as it is, and with players.
name: Emulated guests
provider: openstack
openstack:
  cloud: lab
  image: debian-12
  flavor: paper
  ssh_from: 172.24.4.1
  ssh_timeout_s: 1200
sites:
  - name: lab
    arrival_rate: 0.15/s
    caches:
      - {name: edge, edge_link: 1100 kbit/s, origin_link: 650 kbit/s, capacity: 50%, hit_streams: 1, miss_streams: 1}
catalogue: {videos: 6, duration: 12 s to 20 s, segment_duration: 4 s, bitrate: 300 kbit/s, size_variation: 30%}
startup_delay: 4 s
threshold: 2 s
strategies: [fasttrack]
viewings: 40
speed_up: auto
calibration: {segments: 16}

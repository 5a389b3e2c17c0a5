# A short period with a failure, at rates that emulated guests can hold.
format: 3
name: A failure on emulated guests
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
    uplink: 900 kbit/s
    caches:
      - {name: a, edge_link: 1100 kbit/s, origin_link: 650 kbit/s, capacity: 40%}
      - {name: b, edge_link: 1100 kbit/s, origin_link: 650 kbit/s, capacity: 40%}
catalogue: {videos: 6, duration: 12 s to 20 s, segment_duration: 4 s, ladder: [200 kbit/s, 300 kbit/s], size_variation: 30%}
viewer_links: [{share: 60%, rate: 2 Mbit/s}, {share: 40%, rate: 400 kbit/s}]
player: {buffer: 8 s, adaptation: hls.js, failover: 5 s}
period:
  duration: 2 min
  failures: [{cache: a, from: 30 s, until: 90 s}]
startup_delay: 2 s
threshold: 2 s
strategies: [fasttrack, hashed]
speed_up: auto
calibration: {segments: 16}

# Four virtual machines in an OpenStack project: an origin, two caches and a client.
# `fasttrack up FILE --dry-run` checks these settings against the cloud, and makes nothing.
name: Two caches on OpenStack
provider: openstack
openstack:
  # cloud: openstack      # an entry of your clouds.yaml; needed only where it has several
  image: debian-12        # a name or an id: Debian 12 or 13, or Ubuntu 22.04 or 24.04
  flavor:                 # one for all, or one for each role
    origin: small
    cache: small
    client: medium
  ssh_from: 0.0.0.0/0     # who may reach port 22; narrow it to your own range
  # external_network: public    # needed only where the cloud has several
  # dns_servers: [192.0.2.53]   # needed only where new networks get none
  # zones: {campus: zone-a}     # an availability zone for each site
  # server_groups: soft-anti-affinity    # keeps a site's nodes on different hosts
  # scheduler_hints: {reservation: ID}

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

format: 1
segment_path: /vod/{video}/720p/seg{segment:05}.ts
first_segment: 0
front_end_port: 8000
traffic_server_folder: /opt/ts/etc
haproxy_folder: /opt/haproxy
origin: {address: 192.0.2.2, port: 8080, interface: ens4, mtu: 9000}
caches:
  - {name: large, address: 192.0.2.3, edge_link: 20 Mbit/s, origin_link: 12 Mbit/s}
  - {name: small, address: 192.0.2.4, edge_link: 14 Mbit/s, origin_link: 10 Mbit/s, interface: ens3, mtu: 1450}

segment_path: /vod/{video}/720p/seg{segment:05}.ts
origin: {address: 10.0.0.2, port: 8080}
caches:
  - {name: large, address: 10.0.0.3, edge_link: 80 Mbit/s, origin_link: 50 Mbit/s}
  - {name: small-1, address: 10.0.0.4, edge_link: 50 Mbit/s, origin_link: 30 Mbit/s}
  - {name: small-2, address: 10.0.0.5, edge_link: 50 Mbit/s, origin_link: 30 Mbit/s, interface: ens3}

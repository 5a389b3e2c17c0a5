---
base_packages_by_role:
  # The programs alone: the apache2 package would also start a stock server.
  origin: [apache2-bin, iproute2]
  cache: [trafficserver, iproute2]
  client: [default-jre-headless]
base_packages: "{{ base_packages_by_role[base_role] }}"
base_apt_lock_timeout_s: 600

---
base_packages_by_role:
  # The programs alone: the apache2 package would also start a stock server.
  origin: [apache2-bin, iproute2]
  cache: [iproute2] # and before it, its server's
  client: [default-jre-headless]
base_server_packages: []
base_rehearsal_packages: "" # with spaces between them
base_packages: "{{ base_server_packages + base_packages_by_role[base_role] + base_rehearsal_packages.split() }}"
base_apt_lock_timeout_s: 600

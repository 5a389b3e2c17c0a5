---
- name: Make Traffic Server's folders
  ansible.builtin.file:
    path: /opt/fasttrack/cache/{{ item }}
    state: directory
    owner: "{{ 'root' if item == 'etc' else 'trafficserver' }}"
    mode: "0755"
  loop: [etc, log, store]

- name: Configure Traffic Server
  ansible.builtin.template:
    src: "{{ item }}.j2"
    dest: /opt/fasttrack/cache/etc/{{ item }}
    mode: "0644"
  loop: [records.config, remap.config, storage.config, ip_allow.yaml]

# A new plan gets an empty store, and new connections to the origin that follow its new shaping.
- name: Run Traffic Server
  ansible.builtin.command:
    argv:
      - /opt/fasttrack/bin/daemon
      - ensure
      - cache
      - "{{ cache_plan_digest }}"
      - env
      - PROXY_CONFIG_CONFIG_DIR=/opt/fasttrack/cache/etc
      - /usr/bin/traffic_server
      - --clear_cache
  register: cache_daemon
  changed_when: "'started' in cache_daemon.stdout"
  tags: [plan]

- name: Fill the cache with each video's first segments, and check them
  cached_prefixes:
    address: "{{ cache_address }}"
    port: "{{ cache_plain_port }}"
    content_id: "{{ cache_content_id }}"
    prefixes: "{{ cache_prefixes }}"
  tags: [plan]

---
- name: Make Traffic Server's folders
  ansible.builtin.file:
    path: /opt/fasttrack/cache/{{ item }}
    state: directory
    mode: "0755"
  loop: [etc, log, store]

- name: Install the script that runs it
  ansible.builtin.copy:
    src: traffic-server
    dest: /opt/fasttrack/bin/
    mode: "0755"

- name: Configure Traffic Server
  ansible.builtin.template:
    src: "{{ item }}.j2"
    dest: /opt/fasttrack/cache/etc/{{ item }}
    mode: "0644"
  loop: [records.config, remap.config, storage.config, ip_allow.yaml]

- name: Install the script that applies a plan for players, and the format of their log
  ansible.builtin.copy:
    src: "{{ item }}"
    dest: /opt/fasttrack/cache/etc/{{ item }}
    mode: "0644"
  loop: [players.lua, videos.lua, cache.config, logging.yaml]
  when: cache_players > 0

- name: Give that script its plan
  ansible.builtin.copy:
    content: "{{ cache_rules }}"
    dest: /opt/fasttrack/cache/etc/plan.lua
    mode: "0644"
  when: cache_players > 0
  tags: [plan]

# A new plan gets an empty store, and new connections to the origin that follow its new shaping.
- name: Run Traffic Server
  ansible.builtin.command:
    argv: [/opt/fasttrack/bin/daemon, ensure, cache, "{{ cache_plan_digest }}", /opt/fasttrack/bin/traffic-server, --clear_cache]
  register: cache_daemon
  changed_when: "'started' in cache_daemon.stdout"
  tags: [plan]

- name: Fill the cache with each video's first segments, and check them
  cached_prefixes:
    address: "{{ cache_address }}"
    port: "{{ cache_plain_port }}"
    content_id: "{{ cache_content_id }}"
    prefixes: "{{ cache_prefixes }}"
    masters: "{{ cache_masters }}"
    playable: "{{ cache_playable }}"
  tags: [plan]

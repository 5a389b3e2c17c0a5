---
# testbed/servers writes the files, as it does for an export.
- name: Configure the cache server
  folder_of_files:
    path: /opt/fasttrack/cache/etc
    files: "{{ cache_files }}"
  tags: [plan]

# A new plan gets an empty store, and new connections to the origin that follow its new shaping.
- name: Run the cache server
  ansible.builtin.command:
    argv: [/opt/fasttrack/bin/daemon, ensure, cache, "{{ cache_plan_digest }}", /bin/sh, /opt/fasttrack/cache/etc/start.sh]
  register: cache_daemon
  changed_when: "'started' in cache_daemon.stdout"
  tags: [plan]

- name: Pin the playlists and each video's first segments, and check them
  ansible.builtin.command:
    argv: [python3, -B, -m, fasttrack_node.loader, pins.jsonl]
    chdir: /opt/fasttrack/cache/etc
  register: cache_loader
  changed_when: cache_loader.stdout != "fetched 0"
  tags: [plan]

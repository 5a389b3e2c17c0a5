---
- name: Write the playlists and segments
  hls_catalogue:
    root: /opt/fasttrack/origin/www
    content_id: "{{ origin_content_id }}"
    segment_s: "{{ origin_segment_s }}"
    videos: "{{ origin_videos }}"
    masters: "{{ origin_masters }}"
    playable: "{{ origin_playable }}"
  tags: [plan]

- name: Make the folder for Apache's configuration
  ansible.builtin.file:
    path: /opt/fasttrack/origin/etc
    state: directory
    mode: "0755"

- name: Configure Apache
  ansible.builtin.template:
    src: httpd.conf.j2
    dest: /opt/fasttrack/origin/etc/httpd.conf
    mode: "0644"

- name: Run Apache
  ansible.builtin.command:
    argv: [/opt/fasttrack/bin/daemon, ensure, origin, "-", /usr/sbin/apache2, -DFOREGROUND, -f, /opt/fasttrack/origin/etc/httpd.conf]
  register: origin_daemon
  changed_when: "'started' in origin_daemon.stdout"
  tags: [plan]

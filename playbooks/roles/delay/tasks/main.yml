---
- name: Install the program that delays packets where the kernel has no netem
  ansible.builtin.copy:
    src: delay_line.py
    dest: /opt/fasttrack/delay/etc/
    mode: "0644"
    directory_mode: "0755"
  when: delay_ms | length > 0

- name: Give each link its delay
  link_delay:
    delays_ms: "{{ delay_ms }}"
    first_windows: "{{ delay_first_windows }}"

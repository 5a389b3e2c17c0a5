---
- name: Install the scripts that install, start, stop and remove our servers
  ansible.builtin.copy:
    src: "{{ item }}"
    dest: /opt/fasttrack/bin/
    mode: "0755"
    directory_mode: "0755"
  loop: [packages, daemon, remove]

- name: See which packages are missing
  ansible.builtin.command: /opt/fasttrack/bin/packages missing {{ base_packages | join(' ') }}
  register: base_missing
  changed_when: false

- name: Install the missing packages
  ansible.builtin.include_tasks: install.yml
  when: base_missing.stdout | trim | length > 0

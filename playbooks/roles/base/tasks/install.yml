---
- name: Wait for cloud-init, which may still be setting up apt
  ansible.builtin.shell: "if command -v cloud-init; then cloud-init status --wait; fi"
  changed_when: false
  failed_when: false

# Ansible's own module gives up if any source is dead, even one that we do not need.
- name: Read the package lists # noqa: command-instead-of-module
  ansible.builtin.command: apt-get update
  environment:
    LC_ALL: C
  register: base_update
  until: "'Could not get lock' not in base_update.stderr | default('')"
  retries: "{{ base_apt_lock_timeout_s // 10 }}"
  delay: 10
  changed_when: false
  failed_when: false

- name: Choose the packages
  ansible.builtin.command: /opt/fasttrack/bin/packages to_install {{ base_packages | join(' ') }}
  register: base_chosen
  changed_when: false

- name: Install the packages without starting their stock servers
  ansible.builtin.apt:
    name: "{{ base_chosen.stdout.split() }}"
    install_recommends: false
    update_cache: false
    policy_rc_d: 101
    lock_timeout: "{{ base_apt_lock_timeout_s }}"
  environment:
    NEEDRESTART_SUSPEND: "1" # or it may restart the owner's services

- name: Keep a stock server from starting at the next boot # noqa: command-instead-of-module
  ansible.builtin.command:
    cmd: systemctl disable {{ item }}
    removes: /run/systemd/system
  loop: "{{ base_chosen.stdout.split() | intersect(base_server_packages[:1] + ['haproxy']) }}"

- name: Unpack Debian 12's Traffic Server, which this system does not have
  ansible.builtin.command: /opt/fasttrack/bin/packages unpack_debian_12
  changed_when: true
  when: "'mmdebstrap' in base_chosen.stdout"

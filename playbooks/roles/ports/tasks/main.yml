---
- name: Open connections from ports that each have an HTB child of their own
  ansible.builtin.script: local-ports {{ ports_count }}
  register: ports_done
  changed_when: "'changed the' in ports_done.stdout"
  tags: [plan]

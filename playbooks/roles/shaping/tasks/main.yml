---
- name: Give each stream or open link its HTB class
  htb_streams:
    towards: "{{ shaping_peers[0] }}"
    classes: "{{ shaping_classes }}"
    slowest_bits_per_s: "{{ shaping_slowest_bits_per_s | default(omit) }}"
    state_folder: /opt/fasttrack/shaping
  tags: [plan]

- name: Send to the other nodes with cubic, and let them through firewalld
  ansible.builtin.script: peers {{ 'open' if shaping_opens_firewall else 'closed' }} {{ shaping_peers | join(' ') }}
  register: shaping_peers_done
  changed_when: "'changed the' in shaping_peers_done.stdout"
  tags: [plan]

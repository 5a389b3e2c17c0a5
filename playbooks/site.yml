---
# FastTrack writes the inventory: groups origins, shields, caches and clients, and each role's variables per node.
# The tag `plan` selects the tasks that differ from one arm to the next.
- name: Install what each node needs
  hosts: all
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - base

- name: Shape the links
  hosts: origins:shields:caches
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - shaping

- name: Keep connections apart on the links, before the caches open any
  hosts: shields:caches:clients
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - ports

- name: Serve the catalogue
  hosts: origins
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - origin

- name: Hold the shield's segments, before the caches ask for them
  hosts: shields
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - cache

- name: Hold the planned segments
  hosts: caches
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - cache

- name: Install JMeter, and a browser where one is wanted
  hosts: clients
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - client
    - role: browser
      when: browser_hls_js is defined

# Last, so that the caches are filled without it.
- name: Delay the links
  hosts: all
  become: "{{ ansible_user != 'root' }}"
  gather_facts: false
  roles:
    - role: delay
      when: delay_ms is defined
      tags: [plan]

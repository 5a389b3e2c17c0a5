---
- name: Install the page that plays, and the program that opens it
  ansible.builtin.copy:
    src: "{{ item }}"
    dest: /opt/fasttrack/browser/etc/
    mode: "0644"
    directory_mode: "0755"
  loop: [chromium.py, serve_page.py, page.html, page.js, "{{ browser_hls_js }}"]

- name: Look for Chromium
  ansible.builtin.command: python3 /opt/fasttrack/browser/etc/chromium.py
  register: browser_found
  changed_when: false

- name: Install Chromium
  ansible.builtin.include_role:
    name: base
    tasks_from: install
  vars:
    base_packages: [chromium-headless-shell]
  when: browser_found.stdout | trim | length == 0

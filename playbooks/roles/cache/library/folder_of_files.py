"""Ansible module: make a folder have just these files. One task for each would take seconds on every arm."""

import os
from pathlib import Path

from ansible.module_utils.basic import AnsibleModule


def main() -> None:
    module = AnsibleModule({"path": {"type": "path", "required": True}, "files": {"type": "dict", "required": True}})
    os.umask(0o022)
    folder = Path(module.params["path"])
    wanted = {folder / name: text.encode() for name, text in module.params["files"].items()}
    present = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    for path in present.keys() - wanted.keys():
        path.unlink()
    for path, content in wanted.items():
        if present.get(path) != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".draft").write_bytes(content)
            path.with_suffix(".draft").replace(path)
    module.exit_json(changed=present != wanted)


if __name__ == "__main__":
    main()

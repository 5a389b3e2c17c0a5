"""Ansible module: write each video's media playlist and its segments, as sparse files of the right sizes."""

import math
import os
import shutil
from pathlib import Path

from ansible.module_utils.basic import AnsibleModule


def write_video(folder: Path, sizes: list[int], segment_s: float) -> None:
    folder.mkdir(parents=True)
    lines = ["#EXTM3U", "#EXT-X-VERSION:3", f"#EXT-X-TARGETDURATION:{math.ceil(segment_s)}"]
    for number, size in enumerate(sizes, start=1):
        with (folder / f"{number}.ts").open("wb") as segment:
            segment.truncate(size)
        lines += [f"#EXTINF:{segment_s:.6g},", f"{number}.ts"]
    (folder / "index.m3u8").write_text("\n".join([*lines, "#EXT-X-ENDLIST", ""]))


def main() -> None:
    module = AnsibleModule(
        {
            "root": {"type": "path", "required": True},
            "content_id": {"required": True},  # a digest of the content, which names its folder
            "segment_s": {"type": "float", "required": True},
            "videos": {"type": "dict", "required": True},  # folder: sizes in bytes, separated by spaces
        }
    )
    root = Path(module.params["root"])
    published = root / module.params["content_id"]
    if published.exists():
        module.exit_json(changed=False)
    os.umask(0o022)
    shutil.rmtree(root, ignore_errors=True)
    for name, sizes in module.params["videos"].items():
        write_video(root / "draft" / name, [int(size) for size in str(sizes).split()], module.params["segment_s"])
    (root / "draft").rename(published)
    module.exit_json(changed=True)


if __name__ == "__main__":
    main()

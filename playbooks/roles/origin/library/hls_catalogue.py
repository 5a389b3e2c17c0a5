"""Ansible module: write each video's playlists and its segments, as sparse files of the right sizes."""

import math
import os
import shutil
from pathlib import Path

from ansible.module_utils import blank_video
from ansible.module_utils.basic import AnsibleModule


def write_video(root: Path, name: str, sizes: list[int], segment_s: float, playable: bool) -> None:
    folder, suffix = root / name, "m4s" if playable else "ts"
    folder.mkdir(parents=True)
    lines = ["#EXTM3U", f"#EXT-X-VERSION:{6 if playable else 3}", f"#EXT-X-TARGETDURATION:{math.ceil(segment_s)}"]
    if playable:
        lines.append(f'#EXT-X-MAP:URI="{os.path.relpath(root / "init.mp4", folder)}"')
    for number, size in enumerate(sizes, start=1):
        with (folder / f"{number}.{suffix}").open("wb") as segment:
            segment.write(blank_video.segment_start(number, segment_s, size) if playable else b"")
            segment.truncate(size)
        lines += [f"#EXTINF:{segment_s:.6g},", f"{number}.{suffix}"]
    (folder / "index.m3u8").write_text("\n".join([*lines, "#EXT-X-ENDLIST", ""]))


def write_master(folder: Path, variants: list[tuple[int, int, Path]]) -> None:
    lines = ["#EXTM3U", "#EXT-X-INDEPENDENT-SEGMENTS"]
    for peak, average, variant in variants:
        lines.append(f'#EXT-X-STREAM-INF:BANDWIDTH={peak},AVERAGE-BANDWIDTH={average},CODECS="{blank_video.CODEC}"')
        lines.append(os.path.relpath(variant / "index.m3u8", folder))
    (folder / "master.m3u8").write_text("\n".join([*lines, ""]))


def main() -> None:
    module = AnsibleModule(
        {
            "root": {"type": "path", "required": True},
            "content_id": {"required": True},  # a digest of the content, which names its folder
            "segment_s": {"type": "float", "required": True},
            "videos": {"type": "dict", "required": True},  # folder: sizes in bytes, separated by spaces
            "masters": {"type": "dict", "default": {}},  # folder: each variant's peak and average bitrates and folder
            "playable": {"type": "bool", "default": False},
        }
    )
    root = Path(module.params["root"])
    published = root / module.params["content_id"]
    if published.exists():
        module.exit_json(changed=False)
    os.umask(0o022)
    shutil.rmtree(root, ignore_errors=True)
    draft, playable = root / "draft", module.params["playable"]
    for name, sizes in module.params["videos"].items():
        write_video(draft, name, [int(size) for size in str(sizes).split()], module.params["segment_s"], playable)
    for name, variants in module.params["masters"].items():
        write_master(draft / name, [(peak, average, draft / variant) for peak, average, variant in variants])
    if playable:
        (draft / "init.mp4").write_bytes(blank_video.initialization())
    draft.rename(published)
    module.exit_json(changed=True)


if __name__ == "__main__":
    main()

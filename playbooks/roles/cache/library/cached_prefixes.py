"""Ansible module: make Traffic Server hold each video's playlist and first segments, and prove that it does."""

import http.client
import time
from http import HTTPStatus

from ansible.module_utils.basic import AnsibleModule

START_TIMEOUT_S = 120
FILL_ATTEMPTS = 5
ONLY_IF_CACHED = {"Cache-Control": "only-if-cached"}
FILL = {"X-Fill": "1"}  # the origin lets a cache keep only the answers to such requests


def status(cache: http.client.HTTPConnection, path: str, headers: dict[str, str]) -> int:
    cache.request("GET", path, headers=headers)
    answer = cache.getresponse()
    answer.read()
    return answer.status


def wait_for_start(cache: http.client.HTTPConnection) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    while True:
        try:
            status(cache, "/", ONLY_IF_CACHED)
            return
        except ConnectionError:
            if time.monotonic() > deadline:
                raise
            cache.close()
            time.sleep(0.05)


def hold(module: AnsibleModule, cache: http.client.HTTPConnection) -> int:
    root, playable = f"/{module.params['content_id']}", module.params["playable"]
    suffix, wanted, unwanted = "m4s" if playable else "ts", [], []
    for video, count in module.params["prefixes"].items():
        folder = f"{root}/{video}"
        wanted += [f"{folder}/index.m3u8", *(f"{folder}/{number}.{suffix}" for number in range(1, count + 1))]
        unwanted.append(f"{folder}/{count + 1}.{suffix}")
    wanted += [f"{root}/{video}/master.m3u8" for video in module.params["masters"]] + [f"{root}/init.mp4"] * playable

    def absent(paths: list[str]) -> list[str]:
        return [path for path in paths if status(cache, path, ONLY_IF_CACHED) != HTTPStatus.OK]

    # An absent object costs a new connection, so an empty store is not asked about every one.
    missing = wanted if absent(wanted[:1]) else absent(wanted)
    filled = len(missing)
    for attempt in range(FILL_ATTEMPTS):
        if not missing:
            break
        time.sleep(attempt)  # the origin may still be starting
        answers = {status(cache, path, FILL) for path in missing}
        missing = absent(wanted)
    if missing:
        module.fail_json(f"{len(missing)} objects are not in the cache after filling it (HTTP {sorted(answers)}).")
    if surplus := len(unwanted) - len(absent(unwanted)):
        module.fail_json(f"The cache holds more of {surplus} videos than the plan says.")
    return filled


def main() -> None:
    module = AnsibleModule(
        {
            "address": {"required": True},
            "port": {"type": "int", "required": True},
            "content_id": {"required": True},
            "prefixes": {"type": "dict", "required": True},  # folder: how many of its first segments
            "masters": {"type": "list", "elements": "str", "default": []},  # the folders with a master playlist
            "playable": {"type": "bool", "default": False},
        }
    )
    cache = http.client.HTTPConnection(module.params["address"], module.params["port"], timeout=START_TIMEOUT_S)
    try:
        wait_for_start(cache)
        filled = hold(module, cache)
    except (OSError, http.client.HTTPException) as error:
        module.fail_json(f"Traffic Server does not answer ({error}); see its logs.")
    module.exit_json(changed=filled > 0, filled=filled)


if __name__ == "__main__":
    main()

"""Parts of a path that differ for every viewer, and so are no part of a video's name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from .video_names import is_role, short_name

MIN_VIEWINGS, MIN_SHARE, MIN_REOPENED = 3, 0.8, 0.02
_SIGNED = re.compile(r"(?:^|[~&,;_])(?:\w*token|hmac|md5|sig(?:nature)?|exp(?:ires)?|hdn\w+|key|secure)=", re.I)
_EXPIRY = re.compile(r"[12]\d{9}")


@dataclass(frozen=True)
class PathTokens:
    lengths: dict[int, tuple[int, int]] = field(default_factory=dict)  # the least and the most, by depth
    is_doubtful: bool = False  # they may as well name videos that were each watched once

    def split(self, folder: str) -> tuple[str, str]:
        """The folder without its tokens, and those."""
        if not self.lengths and "=" not in folder:
            return folder, ""
        parts = folder.split("/")
        found = {depth for depth, part in enumerate(parts) if self._is_token(depth, part)}
        found |= {
            depth for depth, part in enumerate(parts) if found & {depth - 1, depth + 1} and _EXPIRY.fullmatch(part)
        }
        kept = "/".join(part for depth, part in enumerate(parts) if depth not in found)
        return kept, "/".join(parts[depth] for depth in sorted(found))

    def _is_token(self, depth: int, part: str) -> bool:
        least, most = self.lengths.get(depth, (1, 0))
        return (
            len(part) == least == most
            or (0.8 * least <= len(part) <= 1.25 * most and may_be_token(part))
            or bool(_SIGNED.search(part))
        )


def find_tokens(openings: Sequence[str], reopened: Sequence[str] = ()) -> PathTokens:
    """`openings` has the path with which each viewing began, and `reopened` those that began a later one too."""
    values = defaultdict(list)
    for path in openings:
        for depth, part in enumerate(path.split("/")[:-1]):
            if may_be_token(part):
                values[depth].append(part)
    once = {
        depth: (min(map(len, own)), max(map(len, own)))
        for depth, own in values.items()
        if len(own) >= MIN_VIEWINGS and _share_seen_once(own) >= MIN_SHARE
    }
    if not once:
        return PathTokens()
    tokens, last = PathTokens(once), max(once)
    marked = [path for path in openings if tokens.split(path.rpartition("/")[0])[1]]
    names = {short_name(f"{tokens.split(folder)[0]}/{name}") for folder, _, name in (p.rpartition("/") for p in marked)}
    is_named_after = all(short_name("/".join(["", *path.split("/")[last + 1 :]])) for path in marked)
    if not is_named_after and len(names) == 1:
        return PathTokens()  # nothing else names a video
    if len(names) == len(marked) and all(map(may_be_token, names)):
        return PathTokens()  # the rest differs for every viewer too
    is_doubtful = not is_named_after or len(names) == 1
    again = sum(bool(tokens.split(path.rpartition("/")[0])[1]) for path in reopened)
    if is_doubtful and again >= max(MIN_REOPENED * len(marked), 1):
        return PathTokens()  # a long tail of titles, of which a few are popular
    return PathTokens(once, is_doubtful)


def may_be_token(part: str) -> bool:
    is_mixed = len(part) >= 8 and not (part.islower() or part.isupper() or part.istitle())
    is_words = re.fullmatch(r"\d{0,4}[ _.-]?(?:[A-Za-z][a-z]{2,}+[ _.-]?|[a-z]{1,2}[ _.-])+\d{0,4}", part[:60], re.A)
    return len(part) >= 6 and not is_words and not is_role(part) and (is_mixed or any(map(str.isdigit, part)))


def _share_seen_once(values: list[str]) -> float:
    return sum(count == 1 for count in Counter(values).values()) / len(values)

"""Settings named by a path, as in `player.buffer` or `caches.north.edge_link`, in an experiment's content."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import units
from ..schema import suggest
from .yaml_file import plain_key

NAMED = ("sites", "caches")
NUMBERED = ("viewer_links", "period.demand", "period.premieres", "period.failures")


class KeyPath(NamedTuple):
    section: str  # empty at the top level
    name: str  # or number, of one of several. Empty for all of them
    key: str

    @classmethod
    def parse(cls, text: str) -> "KeyPath":
        """KEY, SECTION.KEY, or, for one of several, SECTION.NAME.KEY, or SECTION.NUMBER.KEY from 1."""
        *before, key = text.split(".")
        if len(before) > 1 and plain_key(before[0]) == "period":
            before[:2] = [".".join(map(plain_key, before[:2]))]
        section, key = plain_key(before[0]) if before else "", plain_key(key)
        return cls(section or "caches" * (key == "server"), ".".join(before[1:]), key)

    def overlaps(self, other: "KeyPath") -> bool:
        is_same_holder = self.name == other.name or not (self.name and other.name)
        return (self.section, self.key) == (other.section, other.key) and is_same_holder

    def write(self, content: Any, value: Any) -> None:
        """None removes the key. Raises a ValueError if the content has no such place."""
        for holder in self._holders(content):
            if value is None:
                holder.pop(self.key, None)
                continue
            holder[self.key] = value
            if self.key == "share":
                _share_the_rest(content[self.section], holder)

    def _holders(self, content: Any) -> Iterator[dict[str, Any]]:
        if self.section in NUMBERED:
            yield _numbered(content, self.section, self.name)
        elif self.section in NAMED:
            yield from _named(content, self.section, self.name)
        elif self.name:
            raise ValueError(f"a path cannot reach into `{self.section}.{self.name}`. Give all of that.")
        elif isinstance(holder := content.setdefault(self.section, {}) if self.section else content, dict):
            yield holder
        else:
            raise ValueError(f"`{self.section}` has no keys. Give all of it.")


def _named(content: Any, section: str, name: str) -> list[dict[str, Any]]:
    items = content["sites"] if section == "sites" else [cache for site in content["sites"] for cache in site["caches"]]
    names = [item["name"] for item in items]
    if name and name not in names:
        raise ValueError(f"none of the {section} is named '{name}'. {suggest(name, names)}")
    return [item for item in items if name in ("", item["name"])]


def _numbered(content: Any, section: str, number: str) -> dict[str, Any]:
    for step in section.split("."):
        content = content.get(step, {})
    if isinstance(content, str):
        raise ValueError(f"`{content}` has no times to sweep. Write {{cache: {content}, from: 5 min, until: 15 min}}.")
    items = content if isinstance(content, list) else [content] * bool(content)
    if not items:
        raise ValueError(f"this experiment has no `{section}`. Add it.")
    if (number or "1" * (len(items) == 1)) not in map(str, range(1, len(items) + 1)):
        raise ValueError(f"say which of the {len(items)} in `{section}`, counting from 1, as in {section}.1.KEY.")
    return items[int(number or 1) - 1]


def _share_the_rest(groups: Any, changed: dict[str, Any]) -> None:
    """The other groups keep their proportions."""
    others = [group for group in groups if group is not changed] if isinstance(groups, list) else []
    shares = [units.parse_fraction(group["share"]) for group in others]
    if not any(shares):
        raise ValueError("no other group has a share that could take the rest. Add one.")
    rest = max(1 - units.parse_fraction(changed["share"]), 0)
    for group, share in zip(others, shares, strict=True):
        group["share"] = f"{100 * rest * share / sum(shares):.9f}%"

"""What a command took its input to mean, for the user to check."""

import re
from dataclasses import dataclass, field

MIN_TO_DOUBT = 5  # fewer viewings than this may show any pattern by chance


@dataclass(frozen=True)
class Reading:
    """Each text ends with one example. None holds a viewer's address or token."""

    format: str
    viewer: str
    video: str
    segment: str
    left_out: dict[str, int] = field(default_factory=dict)  # requests, by the reason

    def lines(self) -> list[str]:
        left_out = ", ".join(f"{count:,} {reason}" for reason, count in self.left_out.items() if count)
        parts = {"Format": self.format, "A viewer": self.viewer, "A video": self.video, "A segment": self.segment}
        return [f"{title}: {text}" for title, text in (parts | {"Left out": left_out}).items() if text]


def without_ids(name: str) -> str:
    """A segment's name may hold its viewer's session."""
    return re.sub(r"[0-9a-f]{8,}", lambda found: f"{found[0][:3]}…", name)


def like(text: str, example: str) -> str:
    example = example.partition("?")[0]
    return f"{text}, as {example if len(example) <= 90 else '…' + example[-89:]}" if example else text

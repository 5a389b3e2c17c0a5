"""Whether a cache had the body that it served, by the words that servers and CDNs log."""

import re
from functools import lru_cache
from urllib.parse import unquote

HIT, MISS = 1, -1
# The first that fits counts. A copy that the origin confirmed is a hit, and a hit in a tier further up is a miss.
_WORDS = [
    (0, "synth"),
    (HIT, "fwd status 304|unmodified|fail old"),
    (MISS, "fwd|(?:hit)?(?:miss|pass)|bypass|expired|modified|dynamic|pipe|skipped|client refresh|uncacheable"),
    (MISS, "(?:origin ?shield|remote|parent|partial) ?hit|no ?(?:cache|store|config)|hit 0|^(?:0|false)$"),
    (HIT, "(?:refresh)?hit|stale|updating|revalidated|^(?:1|true)$"),
]


@lru_cache(10_000)
def hit_or_miss(text: str) -> int:
    """0 if the text does not say. Of several tiers, X-Cache and Cache-Status name the one nearest the viewer last."""
    tiers = re.sub(r';\s*(?:key|detail)=(?:"[^"]*"|[^;,]*)|\(.*?\)', "", unquote(text).replace("\\", ""))
    # A name, as in "HIT from pass.example", says nothing.
    nearest = re.sub(r"^[^;]*;|\sfrom\s.*|/\d+", "", tiers.lower().rpartition(",")[2])
    words = " ".join(re.findall(r"[a-z]+|\d+", nearest))
    return next((verdict for verdict, pattern in _WORDS if re.search(rf"\b(?:{pattern})\b", words)), 0)


def are_statuses(texts: list[str]) -> bool:
    """Whether a field with no telling name holds them."""
    worded = [text for text in texts if re.search("[A-Za-z]", text) and not re.search("(?i)true|false|//|^.?/", text)]
    return sum(bool(hit_or_miss(text)) for text in worded) > 0.5 * sum(bool(text.strip('"-')) for text in texts)

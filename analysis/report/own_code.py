"""The user's own code, as every report names it."""

from collections.abc import Sequence

from ..plugins.code_record import CodeRecord, kind_in_words
from .tables.table import Row, Table
from .wording import capital, listing

SHORT_DIGEST = 12


def code_table(code: Sequence[CodeRecord]) -> Table:
    rows = [Row([capital(kind_in_words(one.kind)), one.name, one.source, one.sha256]) for one in code]
    return Table("Your own code", "", ["Kind", "Name", "Source", "SHA-256"], rows, text_columns=4)


def code_sentence(code: Sequence[CodeRecord]) -> str:
    """Empty if there is none."""
    named = [f"{str(one).removesuffix(')')}, SHA-256 {one.sha256[:SHORT_DIGEST]})" for one in code]
    return f"Your own code: {listing(named)}." if named else ""


def policy_name(policy: str | CodeRecord | None) -> str:
    return f"'{policy.name}'" if isinstance(policy, CodeRecord) else str(policy)

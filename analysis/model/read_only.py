"""Lists in a system that cannot be changed once it is checked. They stay lists, since callers add and compare them."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Self, TypeVar

from pydantic import field_validator

from ..schema import Record

T = TypeVar("T")


class ReadOnlyList(list[Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "a system cannot be changed in place. Change its `model_dump()`, and give that to `System.model_validate`."
        )

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return type(self), (list(self),)  # copy and pickle would otherwise append


def derived(items: list[Any], work_out: Callable[[list[Any]], T]) -> T:
    """`work_out(items)`, once for a read-only list. It is kept on the list, so no copy of a record has a stale one."""
    kept = vars(items).setdefault("derived", {}) if isinstance(items, ReadOnlyList) else {}
    if work_out not in kept:
        kept[work_out] = work_out(items)
    return kept[work_out]


def _read_only(value: Any) -> Any:
    return ReadOnlyList(value) if isinstance(value, list) and not isinstance(value, ReadOnlyList) else value


class ReadOnlyRecord(Record):
    _lock_lists = field_validator("*")(_read_only)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return super().model_copy(update={key: _read_only(value) for key, value in (update or {}).items()}, deep=deep)

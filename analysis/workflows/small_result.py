"""The table, LaTeX and notebook view of a result whose command starts quickly: pandas is loaded only for these."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .small_table import SmallTable

if TYPE_CHECKING:
    import pandas as pd

    from .result import Result


class SmallResult(ABC):
    @abstractmethod
    def _small_table(self) -> SmallTable: ...

    def table(self) -> "pd.DataFrame":
        """The `--json` names are its columns. Nested names are joined by dots, and lists are left out."""
        return self._view().table()

    def latex(self, columns: Iterable[str] | None = None) -> str:
        return self._view().latex(columns)

    def _repr_html_(self) -> str:
        return self._view()._repr_html_()

    def _view(self) -> "Result":
        from .small_view import SmallView

        return SmallView(self._small_table())

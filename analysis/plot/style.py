"""How series look. Each differs in marker and dashes as well as colour, so that it survives printing in grey."""

from dataclasses import dataclass
from typing import Any

Dashes = str | tuple[float, tuple[float, ...]]

GUIDE = "#6b6b6b"  # for reference lines, which are not data


@dataclass(frozen=True)
class Style:
    color: str
    marker: str | tuple[int, int, float]  # or a star's points, 1, and its angle
    dashes: Dashes

    @property
    def line(self) -> dict[str, Any]:
        """Keywords of `Axes.plot` for a computed curve."""
        return {"color": self.color, "linestyle": self.dashes, "linewidth": 1.1}

    @property
    def points(self) -> dict[str, Any]:
        """Keywords of `Axes.plot` or `Axes.errorbar` for measured values."""
        return {"color": self.color, "marker": self.marker, "markersize": 3.5, "linestyle": "none", "linewidth": 0.7}

    @property
    def joined_points(self) -> dict[str, Any]:
        return self.points | self.line


# Okabe and Ito's palette for colour-blind readers, with an indigo for its yellow, which is too pale on white.
_STYLES = (
    Style("#0072b2", "o", "solid"),
    Style("#d55e00", "s", (0, (4, 1.5))),
    Style("#009e73", "^", (0, (1, 1.2))),
    Style("#cc79a7", "D", (0, (5, 1.2, 1, 1.2))),
    Style("#000000", "P", (0, (2, 2))),
    Style("#e69f00", "X", (0, (8, 2))),
    Style("#56b4e9", "*", (0, (4, 1, 1, 1, 1, 1))),
    Style("#332288", "p", (0, (1, 3))),
    # Beyond those, Tol's wine, teal and olive.
    Style("#882255", "v", (0, (6, 1.5, 2, 1.5))),
    Style("#44aa99", "<", (0, (3, 1, 3, 3))),
    Style("#999933", ">", (0, (1, 1, 1, 3))),
    # Then his gold, green, purple and grey, and three of his dark colours.
    Style("#ddaa33", "h", (0, (3, 1))),
    Style("#117733", "d", (0, (7, 1, 1, 1, 1, 1))),
    Style("#aa4499", "8", (0, (2, 1, 1, 1))),
    Style("#777777", "H", (0, (10, 1.5, 3, 1.5))),
    Style("#225555", "x", (0, (2, 4))),
    Style("#663333", "+", (0, (5, 4))),
    Style("#666633", "1", (0, (1, 1, 1, 1, 1, 4))),
)
_DISTRIBUTIONS = ("exponential", "paper", "gamma", "empirical")


def series_style(index: int) -> Style:
    return _STYLES[index % len(_STYLES)]


def own_style(index: int) -> Style:
    """For a user's own series: unlike any of `series_style`, and unlike each other."""
    colors = ("#5c8a00", "#7b3fbf", "#008b9a", "#e020d0", "#8c510a", "#1f3a93", "#e6194b")
    marker = ((4, 3, 6)[index % 3], 1, 45.0 * (index // 3 % 2))
    return Style(colors[index % len(colors)], marker, (0, (3 + 2 * index, 1, 2, 1, 2, 1)))


def distribution_style(form: str) -> Style:
    return _STYLES[_DISTRIBUTIONS.index(form)]

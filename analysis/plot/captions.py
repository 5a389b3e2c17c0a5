"""The words under a figure, which travels without its page. A paper gives it a caption of its own."""

import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from .figure_files import SMALL_TEXT_PT

_LETTERS_PER_IN = 21
_LINE_IN = 0.1
_NAME = "caption"


def add_caption(figure: Figure, paragraphs: Sequence[str], kept: str = "") -> None:
    """`kept` is the few words without which the figure would mislead. They stay when the caption goes."""
    width = int(_LETTERS_PER_IN * figure.get_figwidth())
    lines = [
        line for one in paragraphs for line in textwrap.wrap(one, width, break_long_words=False, break_on_hyphens=False)
    ]
    if lines:
        style = {"fontsize": SMALL_TEXT_PT - 1, "x": 0.012, "ha": "left", "color": "#333333"}
        figure.supxlabel("\n".join(lines), gid=_NAME, label=kept, **style)
        figure.set_figheight(figure.get_figheight() + _LINE_IN * len(lines))


def take_caption(figure: Figure) -> str:
    """Remove it and return its words. Those to keep become the legend's title."""
    caption = next((text for text in figure.texts if text.get_gid() == _NAME), None)
    if caption is None:
        return ""
    lines, kept = caption.get_text().splitlines(), str(caption.get_label())
    caption.set(text="", in_layout=False, gid=None)
    figure.set_figheight(figure.get_figheight() - _LINE_IN * (len(lines) - bool(kept)))
    if kept and figure.legends:
        figure.legends[0].set_title(kept, prop=FontProperties(size=SMALL_TEXT_PT))
    elif kept:
        figure.suptitle(kept, fontsize=SMALL_TEXT_PT)
    return " ".join(lines).replace(r"\$", "$").replace("\u200b", "")

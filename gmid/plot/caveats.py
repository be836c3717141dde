"""Write a table's doubts on the chart itself, which outlives any warning."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from gmid.findings import Finding
from gmid.plot import style

Doubts = Mapping[str, Sequence[Finding]]
"""By the name of their source."""

_GID = "doubts"
_PLACE: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
_LOOK: dict[str, Any] = {"fontsize": 7.5, "color": "#A33A00", "ha": "left", "va": "top"}


def _worded(doubts: Doubts) -> list[str]:
    return [
        style.literal(f"Doubt about {name}: {doubt.text}")
        for name, own in doubts.items()
        for doubt in dict.fromkeys(own)
    ]


def note(ax: Axes, doubts: Doubts, *, below: float = 38) -> None:
    """Write them `below` points under the axes, after earlier ones."""
    points = ax.get_position().width * ax.figure.figure.get_figwidth() * 72
    letters = max(int(points / 4.2), 30)
    said = [textwrap.fill(words, letters) for words in _worded(doubts)]
    earlier = next((text for text in ax.texts if text.get_gid() == _GID), None)
    if earlier is not None:
        new = (words for words in said if words not in earlier.get_text())
        earlier.set_text("\n".join([earlier.get_text(), *new]))
    elif said:
        ax.annotate("\n".join(said), (0, 0), (0, -below), gid=_GID, **_PLACE, **_LOOK)


def flag(ax: Axes, doubts: Doubts) -> list[str]:
    """Mark a panel too small for the words, and return them."""
    said = _worded(doubts)
    if said:
        # Beside the label of the x axis, since a title may fill the panel's width.
        look: dict[str, Any] = _LOOK | {"ha": "right"}
        ax.annotate("in doubt", (1, 0), (0, -20), **_PLACE, **look)
    return said


def footnote(figure: Any, said: Sequence[str]) -> None:
    if said:
        lines = (textwrap.fill(words, 200) for words in dict.fromkeys(said))
        figure.supxlabel("\n".join(lines), x=0.012, gid=_GID, **_LOOK | {"va": "bottom"})

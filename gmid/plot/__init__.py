"""Design charts. Each takes a table, a model or its name, and draws with matplotlib."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gmid.plot.contours import plane
    from gmid.plot.data import Curve, curves
    from gmid.plot.hand import hand_formulas
    from gmid.plot.lines import chart, diode, width
    from gmid.plot.output import save
    from gmid.plot.response import bode
    from gmid.plot.review.page import datasheet
    from gmid.plot.technology import sheet
    from gmid.plot.trade_offs import trade_off

__all__ = [
    "Curve",
    "bode",
    "chart",
    "curves",
    "datasheet",
    "diode",
    "hand_formulas",
    "plane",
    "save",
    "sheet",
    "trade_off",
    "width",
]

# Imported on first use, so that `curves` does not wait for matplotlib.
_HOMES = {
    **{"Curve": "data", "curves": "data", "chart": "lines", "diode": "lines", "width": "lines"},
    **{"bode": "response", "plane": "contours", "save": "output", "sheet": "technology"},
    "hand_formulas": "hand",
    "trade_off": "trade_offs",
    "datasheet": "review.page",
}


def _imported(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gmid.plot' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gmid.plot.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # which would take it as leave to read any name
    __getattr__ = _imported


def __dir__() -> list[str]:
    return list(__all__)

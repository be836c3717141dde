"""Panel's widgets in the page's style, and the slider with a text field beside it."""

import math
from collections.abc import Callable
from typing import Any

import panel as pn

from gmid import quantities
from gmid.explorer import style
from gmid.explorer.devices import Span
from gmid.explorer.state import spell

_STEPS = 360


def make(kind: Any, css_class: str, **options: Any) -> Any:
    usual: dict[str, Any] = {"margin": (2, 4), "stylesheets": [style.WIDGET]}
    if "width" not in options:
        usual["sizing_mode"] = "stretch_width"
    if "label" not in options or issubclass(kind, pn.widgets.Button | pn.widgets.FileDownload):
        usual["height"] = 28
    widget = kind(css_classes=[css_class], **usual | options)
    # Panel waits 50 ms to merge changes. The page merges them itself, without waiting.
    widget._debounce = 0
    return widget


def html(content: str = "", **options: Any) -> Any:
    """A pane for HTML that is already escaped."""
    usual: dict[str, Any] = {"margin": (2, 4), "stylesheets": [style.TEXT], "disable_math": True}
    if "width" not in options:
        usual["sizing_mode"] = "stretch_width"
    return pn.pane.HTML(content, **usual | options)


def row(*items: Any, **options: Any) -> Any:
    return pn.Row(*items, sizing_mode="stretch_width", **options)


def card(*items: Any, **options: Any) -> Any:
    usual = {"sizing_mode": "stretch_width", "styles": style.CARD, "margin": 5}
    return pn.Column(*items, **usual | options)


class Knob:
    """A slider and a text field for one quantity. The text counts; the slider only writes it."""

    def __init__(self, name: str, css_class: str, heading: Any) -> None:
        self.name = name
        self._span: Span = (1.0, 1.0)
        self._placed = 0
        sliding = {"start": 0, "end": _STEPS, "show_value": False, "margin": (2, 14)}
        self._slider = make(pn.widgets.IntSlider, "slider", tooltips=False, **sliding)
        self._slider.bar_color = "#8db8e0"
        self.text = make(pn.widgets.TextInput, "text", width=104)
        self.layout = row(heading, self._slider, self.text, css_classes=[css_class], height=32)
        self._slider.param.watch(self._slid, "value")

    def show(self, name: str, text: str, value: float, span: Span, *, enabled: bool) -> None:
        self.name, self._span = name, span
        low, high = span
        self.text.param.update(value=text, disabled=not enabled)
        self._slider.disabled = not enabled or low == high
        if low < high and not math.isnan(value) and text != self._text_at(self._slider.value):
            warp = self._warp
            share = (warp(min(max(value, low), high)) - warp(low)) / (warp(high) - warp(low))
            self._placed = round(share * _STEPS)  # first, so that the text is not rounded
            self._slider.value = self._placed

    @property
    def _warp(self) -> Callable[[float], float]:
        return math.log if quantities.find(self.name).logarithmic else float

    def _text_at(self, position: int) -> str:
        (low, high), share = self._span, position / _STEPS
        if self._warp is math.log:
            value = low * (high / low) ** share
        else:
            value = low + (high - low) * share
        value = round(value) if self.name in ("nf", "temp") else float(f"{value:.3g}")
        return spell(self.name, min(max(value, low), high), 12)

    def _slid(self, event: Any) -> None:
        if event.new != self._placed:
            self._placed = event.new
            self.text.value = self._text_at(event.new)

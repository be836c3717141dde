"""The Bokeh chart. It is made once, and only its data, scales and labels change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from gmid import quantities, units
from gmid.explorer import report
from gmid.explorer.state import Line
from gmid.explorer.style import FONT, INK, MUTED, RULE, colour
from gmid.plot.data import is_logarithmic
from gmid.quantities import Quantity

# `factor` takes SI values to the axis's `unit`, and `prefixed` says whether that takes a prefix.
_ENGINEERING = """
const [unit, factor, prefixed] = axis.tags
const rounded = Number((%s * factor).toPrecision(%d))
let step = prefixed && rounded ? Math.floor(Math.log10(Math.abs(rounded)) / 3 + 1e-9) : 0
if (step < -6 || step > 4) step = 0
const scaled = Number((rounded / 1000 ** step).toPrecision(12))
const tiny = scaled && Math.abs(scaled) < 1e-3
const digits = (tiny ? scaled.toExponential() : String(scaled)).replace(/-/g, "−")
return `${digits} ${["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"][step + 6]}${unit}`.trim()
"""

# Bokeh's own log ticks are evenly spaced in value below two decades, which leaves most of it bare.
_DECADES = """
const {start, end} = cb_data
if (!(0 < start && start < end && isFinite(end))) return []
const first = Math.floor(Math.log10(start)), decades = Math.log10(end / start)
const inside = (ticks) => ticks.filter((tick) => start <= tick && tick <= end)
const inDecades = (factors, stride = 1) => inside(
    Array.from({length: Math.ceil(decades) + 1}, (_, i) => first + i)
        .filter((power) => power % stride == 0)
        .flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`))))
"""
_LOG_TICKS = f"""{_DECADES}
if (decades > 2.7) return inDecades([1], Math.ceil(decades / 9))
if (decades > 1) return inDecades([1, 2, 5])
const least = (end - start) / 8, unit = 10 ** Math.floor(Math.log10(least))
const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= least)
return inside(Array.from({{length: 10}}, (_, i) => (Math.floor(start / step) + i) * step))
"""
_MINOR_LOG_TICKS = f"""{_DECADES}
return 1 < decades && decades <= 9 ? inDecades([2, 3, 4, 5, 6, 7, 8, 9]) : []
"""

# A zoom makes no sense for another quantity. Bokeh's range also remembers that a scale was
# logarithmic, and would go on hiding negative values.
_REFIT = """
plot[`${side}_range`].scale_hint = plot[`${side}_scale`].type == "LogScale" ? "log" : "auto"
plot.reset.emit()
"""


class _Axis:
    def __init__(self, plot: Any, side: str) -> None:
        self._plot, self._side = plot, side
        self._axis, self._grid = getattr(plot, f"{side}axis")[0], getattr(plot, f"{side}grid")[0]
        self.logarithmic = False
        self._axis.update(
            tags=["", False],
            formatter=models.CustomJSTickFormatter(**self._script("tick", 8)),
            **dict.fromkeys(("axis_label_text_font", "major_label_text_font"), FONT),
            **dict.fromkeys(("axis_line_color", "major_tick_line_color"), MUTED),
            minor_tick_line_color="#c3cad4",
            major_tick_in=0,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="14px",
            axis_label_text_color=INK,
            axis_label_standoff=12,
            major_label_text_font_size="12px",
            major_label_text_color=MUTED,
        )
        self._grid.grid_line_color = RULE
        self.hover = models.CustomJSHover(**self._script("value", 4))
        self._tickers = {
            False: models.BasicTicker(),
            True: models.CustomJSTicker(major_code=_LOG_TICKS, minor_code=_MINOR_LOG_TICKS),
        }
        refit = models.CustomJS(args={"plot": plot, "side": side}, code=_REFIT)
        self._axis.js_on_change("axis_label", refit)
        plot.js_on_change(f"{side}_scale", refit)

    def _script(self, variable: str, digits: int) -> dict[str, Any]:
        return {"args": {"axis": self._axis}, "code": _ENGINEERING % (variable, digits)}

    def show(self, quantity: Quantity, logarithmic: bool) -> None:
        self._axis.tags = [*units.customary(quantity.unit), report.takes_prefix(quantity)]
        self._axis.axis_label = f"{quantity.label}  ·  {quantity.description}"
        if logarithmic != self.logarithmic:
            self.logarithmic = logarithmic
            scale = models.LogScale() if logarithmic else models.LinearScale()
            setattr(self._plot, f"{self._side}_scale", scale)
            self._axis.ticker = self._grid.ticker = self._tickers[logarithmic]

    def drawable(self, values: Any) -> Any:
        values = np.asarray(values, float)
        return np.where(
            np.isfinite(values) & ((values > 0) | (not self.logarithmic)), values, np.nan
        )


class Chart:
    def __init__(self) -> None:
        self.figure: Any = figure(
            name="chart",
            tools="pan,box_zoom,wheel_zoom,reset",
            toolbar_location="above",
            sizing_mode="stretch_both",
            min_border_left=96,
            min_border_right=28,
            outline_line_color=RULE,
        )
        plot: Any = self.figure
        plot.toolbar.logo = None
        plot.x_range.range_padding = plot.y_range.range_padding = 0.06
        self._x, self._y = _Axis(plot, "x"), _Axis(plot, "y")
        self._curves = models.ColumnDataSource(self._curve_data([]), name="curves")
        self._marks = models.ColumnDataSource(self._mark_data([]), name="marks")
        plot.multi_line("x", "y", source=self._curves, color="colour", line_width="width")
        # Large and unseen, so that the pointer need not hit a line exactly.
        self._points = models.ColumnDataSource(self._point_data([]))
        unseen = {"fill_color": None, "line_color": None}
        halo = plot.scatter("x", "y", source=self._points, size=32, **unseen)
        marks = {"fill_color": "colour", "line_color": "white", "line_width": 2}
        plot.scatter("x", "y", source=self._marks, size="size", **marks)
        self._titles = models.CustomJSHover(
            args={"curves": self._curves}, code="return curves.data.title[value]"
        )
        self._hover = models.HoverTool(
            renderers=[halo],
            formatters={"@x": self._x.hover, "@y": self._y.hover, "@line": self._titles},
            limit=1,
            visible=False,
        )
        plot.add_tools(self._hover)

    def show(self, lines: Sequence[Line], y: str, x: str) -> None:
        across, up = quantities.find(x), quantities.find(y)
        self._x.show(across, across.logarithmic)
        self._y.show(up, is_logarithmic(up, across))
        # Bokeh writes a field as text, whereas a title or a label may be read as LaTeX.
        self._hover.tooltips = [
            ("Curve", "@line{custom}"),
            (up.label, "@y{custom}"),
            (across.label, "@x{custom}"),
        ]
        drawn = [line for line in reversed(lines) if line.curve]  # the current one on top
        self._curves.data = self._curve_data(drawn)
        self._points.data = self._point_data(drawn)
        self._marks.data = self._mark_data(drawn)

    def _curve_data(self, lines: Sequence[Line]) -> dict[str, Any]:
        curves = [line.curve for line in lines if line.curve]
        return {
            "x": [self._x.drawable(curve.x) for curve in curves],
            "y": [self._y.drawable(curve.y) for curve in curves],
            "title": [f"{line.name} ({report.role(line).lower()})" for line in lines],
            "colour": [colour(line.key) for line in lines],
            "width": [1.8 if line.key else 2.8 for line in lines],
        }

    def _point_data(self, lines: Sequence[Line]) -> dict[str, Any]:
        """Every mark and every point of the curves, with the number of its curve."""
        rows = [np.empty((3, 0))]
        for number, line in enumerate(lines):
            if line.curve:
                xs, ys = (
                    np.append(line.mark[0], line.curve.x),
                    np.append(line.mark[1], line.curve.y),
                )
                rows.append(np.array([xs, ys, np.full(len(xs), number)]))
        x, y, numbers = np.hstack(rows)
        return {"x": self._x.drawable(x), "y": self._y.drawable(y), "line": numbers}

    def _mark_data(self, lines: Sequence[Line]) -> dict[str, Any]:
        return {
            "x": self._x.drawable([line.mark[0] for line in lines]),
            "y": self._y.drawable([line.mark[1] for line in lines]),
            "colour": [colour(line.key) for line in lines],
            "size": [10 if line.key else 15 for line in lines],
        }

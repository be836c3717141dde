"""The page: it passes each change to the state, off the event loop, and shows the results."""

import asyncio
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import panel as pn

from gmid import quantities
from gmid.explorer import report, style
from gmid.explorer.chart import Chart
from gmid.explorer.controls import DevicePicker, Inputs
from gmid.explorer.devices import Choice
from gmid.explorer.state import Results, State
from gmid.explorer.widgets import card, html, make, row

Change = Callable[[State], None]

_WORKER = ThreadPoolExecutor(1, "gmid-explorer")
"""One thread for all pages, since catching warnings is not safe on two."""

_PATIENCE = 0.25
"""Seconds after which the page says that it is busy."""
_BUSY = (
    '<div class="busy" role="status">Working. A new device builds its table once, '
    "and the first run compiles.</div>"
)


class Page:
    def __init__(self, choice: Choice, *, strict: bool = False) -> None:
        """With `strict`, a source that cannot be opened raises, instead of showing its message."""
        self._state = _WORKER.submit(State, choice).result()
        if strict and self._state.source_error:
            raise self._state.source_error
        self._pending: list[Change] = []
        self._working = self._showing = False
        self._results = _WORKER.submit(self._state.update).result()

        self._picker, self._inputs = DevicePicker(self._bind), Inputs(self._bind)
        self._chart = Chart()
        self._busy = html(height=26, css_classes=["status"])
        self._point = html(css_classes=["point"])
        self._entries: dict[int, Any] = {}
        self._legend = pn.Column(sizing_mode="stretch_width", css_classes=["legend"])
        self._axes = {side: make(pn.widgets.Select, f"{side}-axis") for side in "yx"}
        for side, select in self._axes.items():
            self._bind(select, lambda state, name, side=side: setattr(state, side, name))  # type: ignore[misc]
        self._keep = self._button("Keep curve", "keep", State.keep, color="primary", width=104)
        self._point_csv = self._download("Operating point CSV", "point", report.point_csv, 156)
        self._curves_csv = self._download("Curves CSV", "curves", report.curves_csv, 104)
        self.layout = self._lay_out()
        self._show()

    def _lay_out(self) -> Any:
        title = html("<h1><b>gmid</b> explorer</h1>", width=160, height=26)
        header = row(title, self._busy, self._point_csv, self._curves_csv, margin=(8, 6, 0, 12))
        self._readout = card(self._point)
        left = pn.Column(self._picker.layout, self._inputs.layout, self._readout, width=600)
        against = html('<div class="symbol">against</div>', width=48, height=28)
        self._plot = card(
            row(self._axes["y"], against, self._axes["x"], self._keep),
            pn.pane.Bokeh(self._chart.figure, sizing_mode="stretch_both", min_height=420),
            self._legend,
            sizing_mode="stretch_both",
            min_width=420,
        )
        body = pn.Row(left, self._plot, sizing_mode="stretch_both", margin=(0, 5, 5, 5))
        styles = {**style.PAGE, "overflow": "auto"}
        return pn.Column(header, body, sizing_mode="stretch_both", min_height=640, styles=styles)

    def _bind(self, widget: Any, apply: Callable[[State, Any], None]) -> None:
        def changed(event: Any) -> None:
            self._submit(lambda state: apply(state, event.new))

        widget.param.watch(changed, "value")

    def _button(self, label: str, css_class: str, change: Change, **options: Any) -> Any:
        button = make(pn.widgets.Button, css_class, label=label, **options)
        button.on_click(lambda event: self._submit(change))
        return button

    def _download(self, label: str, name: str, write: Callable[[Results], str], width: int) -> Any:
        return make(
            pn.widgets.FileDownload,
            f"{name}-csv",
            label=label,
            filename=f"{name}.csv",
            callback=lambda: io.BytesIO(write(self._results).encode()),
            width=width,
        )

    def _submit(self, change: Change) -> None:
        if self._showing:
            return  # the page set that widget itself
        self._pending.append(change)
        if not self._working:
            self._working = True
            pn.state.execute(self._work)

    async def _work(self) -> None:
        """Changes that arrive meanwhile are taken together, so a dragged slider never lags."""
        try:
            while self._pending:
                changes, self._pending = self._pending, []
                job = asyncio.wrap_future(_WORKER.submit(self._compute, changes))
                if not (await asyncio.wait([job], timeout=_PATIENCE))[0]:
                    self._set_busy(True)
                try:
                    self._results = await job
                except Exception as error:
                    # Clear the old numbers, or they would look like the new answer.
                    self._results = Results(error=f"gmid has a fault here: {error!r}")
                    raise
                finally:
                    self._show()
        finally:
            self._working = False

    def _compute(self, changes: list[Change]) -> Results:
        for change in changes:
            change(self._state)
        return self._state.update()

    def _set_busy(self, busy: bool) -> None:
        self._busy.object = _BUSY if busy else ""
        for stale in (self._readout, self._plot):
            stale.styles = {**style.CARD, "opacity": "0.35" if busy else "1"}
        self._point_csv.disabled = self._keep.disabled = busy or self._results.point is None
        self._curves_csv.disabled = busy or not any(line.curve for line in self._results.lines)

    def _show(self) -> None:
        state, results = self._state, self._results
        self._showing = True
        try:
            with pn.io.hold():
                self._point.object = report.operating_point(results)
                self._chart.show(results.lines, state.y, state.x)
                self._show_legend()
                self._set_busy(False)
                if not self._pending:  # or newer input would be overwritten
                    self._picker.show(state)
                    self._inputs.show(state)
                    self._show_axes()
        finally:
            self._showing = False

    def _show_axes(self) -> None:
        state = self._state
        names = [*(state.device.names if state.device else ()), state.x, state.y]
        options = {f"{q.label}  ·  {q.description}": q.name for q in map(quantities.find, names)}
        for side, select in self._axes.items():
            select.param.update(options=options, value=getattr(state, side))

    def _show_legend(self) -> None:
        known, self._entries = self._entries, {}
        for line in self._results.lines:
            entry = self._entries[line.key] = known.get(line.key) or self._entry(line.key)
            entry[0].object = report.legend_entry(line, style.colour(line.key))
        if list(known) != list(self._entries):
            self._legend.objects = list(self._entries.values())

    def _entry(self, key: int) -> Any:
        entry = row(html(min_height=28))
        if key:
            remove = self._button("Remove", "remove", lambda state: state.remove(key), width=76)
            entry.append(remove)
        return entry

"""`gmid plot`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gmid.cli import options
from gmid.cli.options import Text
from gmid.errors import KeywordError

if TYPE_CHECKING:
    from gmid.table.table import Table


class Chart(StrEnum):
    SHEET = "sheet"
    PLANE = "plane"
    WIDTH = "width"
    DIODE = "diode"
    HAND = "hand"


def plot(
    tables: Annotated[
        list[str],
        typer.Argument(metavar="TABLE...", help="Tables or models. Several are compared."),
    ],
    path: Annotated[Path, options.output("FILE", "A .png, .svg or .pdf file.")],
    chart: Annotated[Chart | None, typer.Option(help="A ready-made chart. Default: sheet.")] = None,
    y: Annotated[Text, typer.Option("-y", "--y", metavar="NAME", help="Any quantity.")] = None,
    x: Annotated[Text, typer.Option("-x", "--x", metavar="NAME", help="Default: gm_id.")] = None,
    length: options.Length = None,
    width: options.Width = None,
    nf: options.Fingers = None,
    vgs: options.Vgs = None,
    vds: options.Vds = None,
    vsb: options.Vsb = None,
    temp: options.Temp = None,
    gm_id: options.GmId = None,
    ic: options.Ic = None,
    current: options.Current = None,
    gm: options.Gm = None,
    held: Annotated[list[str] | None, options.pairs("--at", "Hold any other quantity.")] = None,
    diode: options.Diode = False,
    minimum: Annotated[
        list[str] | None, options.pairs("--min", "On the plane, as in ft=1G.")
    ] = None,
    maximum: Annotated[
        list[str] | None, options.pairs("--max", "On the plane, as in W=50u.")
    ] = None,
    corner: options.Corners = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
) -> None:
    """Draw design charts.

    With no other option it draws the technology sheet, and with -y and -x any quantity against any
    other. One value may be a list or a range, for a curve each: --L 0.18u,0.5u,1u. Along an axis
    such as L, hold --gm-id or --ic. --id or --gm sets the width.
    """
    from gmid import plot as charts
    from gmid.plot import output

    output.format_of(path)
    texts = {"L": length, "W": width, "nf": nf, "vgs": vgs, "vds": vds, "vsb": vsb, "temp": temp}
    texts |= {"gm_id": gm_id, "ic": ic, "id": current, "gm": gm}
    at: dict[str, Any] = {name: text for name, text in texts.items() if text is not None}
    for name, text in options.assignments(held, "--at").items():
        if name in (*at, "ax", "diode", "figure", "source", "x", "y", "minimum", "maximum"):
            raise KeywordError(f"--at {name} is given twice, or is not a quantity.")
        at[name] = text
    kind = _kind(chart, y, x, limited=bool(minimum or maximum))
    if diode and kind is not Chart.DIODE:
        at["diode"] = True
    if kind is Chart.WIDTH and current is None:
        raise KeywordError("--chart width needs a current, as in --id 10u.")
    named = _open(tables, corner, param, osdi)

    size = {Chart.SHEET: output.SHEET, Chart.PLANE: output.PLANE, None: output.CHART}
    figure = output.new_figure(size.get(kind, output.CHART), shown=False)
    if kind is None:
        charts.chart(named, str(y), x or "gm_id", ax=figure.add_subplot(), **at)
    elif kind is Chart.SHEET:
        charts.sheet(named, figure=figure, **at)
    elif kind is Chart.PLANE:
        figure.set_figwidth(figure.get_figwidth() * len(named))
        at["minimum"] = options.assignments(minimum, "--min")
        at["maximum"] = options.assignments(maximum, "--max")
        for place, name in enumerate(named, 1):
            charts.plane({name: named[name]}, ax=figure.add_subplot(1, len(named), place), **at)
    elif kind is Chart.HAND:
        figure.set_figwidth(figure.get_figwidth() * len(named))
        for place, table in enumerate(named.values(), 1):
            charts.hand_formulas(table, ax=figure.add_subplot(1, len(named), place), **at)
    else:
        ready_made = charts.width if kind is Chart.WIDTH else charts.diode
        ready_made(named, ax=figure.add_subplot(), **at)
    charts.save(figure, path)


def _kind(chart: Chart | None, y: Text, x: Text, *, limited: bool) -> Chart | None:
    """The ready-made chart that the options ask for, or None for one quantity against another."""
    if chart and (y or x):
        raise KeywordError(f"--chart {chart} has its own axes. Leave out -y and -x, or --chart.")
    if x and not y:
        raise KeywordError("-x needs -y, the quantity to draw against it.")
    if limited and (y or chart not in (None, Chart.PLANE)):
        raise KeywordError("--min and --max shade the operating plane. Use --chart plane.")
    if y or chart:
        return chart
    return Chart.PLANE if limited else Chart.SHEET


def _open(
    tables: list[str], corners: Text, params: list[str] | None, osdi: Path | None
) -> dict[str, "Table"]:
    from gmid.plot import sources

    return sources.tables(
        [
            options.table(source, corner.strip() or None, params, osdi)
            for corner in (corners or "").split(",")
            for source in tables
        ]
    )

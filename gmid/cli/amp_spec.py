"""`gmid amp SPEC.toml`."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from gmid import overwriting
from gmid.cli import output
from gmid.errors import InputError
from gmid.text import printable

if TYPE_CHECKING:
    from gmid.circuits import Analysis


class Files(NamedTuple):
    netlist: Path | None
    subcircuit: Path | None
    datasheet: Path | None


def run(path: Path, seed: int, draws: int | None, wanted: Files, as_json: bool) -> None:
    """A design that misses its limits is shown and written like any other, and then is an error."""
    from gmid.circuits import Analysis, Design
    from gmid.circuits.blocks.amplifier import design, spec_file
    from gmid.simulators import ngspice

    spec = spec_file.read(path)
    if spec.free:  # what can fail afterwards is checked before the search, which takes a while
        for own in filter(None, (wanted.subcircuit, wanted.datasheet)):
            overwriting.check(own)
        if draws is not None:
            ngspice.require()
    analysis = design.nearest(spec, seed, progress=True) if spec.free else Analysis(spec)
    try:
        written = analysis.write_netlist(wanted.netlist) if wanted.netlist else []
        written += write(analysis, wanted.subcircuit, None)  # so that a failed check loses nothing
        if draws is not None:
            analysis.verify(draws=draws)
        written += write(analysis, None, wanted.datasheet)
    finally:  # the analysis stands, whatever failed after it
        if as_json:
            output.print_json(analysis.to_dict())
        else:
            print(analysis)
    for own in () if as_json else written:
        print(printable(f"Wrote {own}"))
    if isinstance(analysis, Design):
        design.check_met(analysis)


def write(analysis: "Analysis", subcircuit: Path | None, datasheet: Path | None) -> list[Path]:
    if subcircuit:
        analysis.write_subcircuit(subcircuit)
    if datasheet:
        from gmid import plot

        plot.datasheet(analysis, datasheet)
    return [path for path in (subcircuit, datasheet) if path]


def sweep(
    path: Path, swept: str, seed: int, csv: Path | None, chart: Path | None, as_json: bool
) -> None:
    from gmid.circuits import trade_off
    from gmid.datasets import grid

    limit, equals, values = swept.partition("=")
    if not equals:
        raise InputError("--sweep needs a limit and its values, as in gbw=1M,2M,5M.")
    if chart:
        from gmid.plot.output import format_of

        format_of(chart)
    output.check_csv(csv, as_json, str(path))
    found = trade_off(path, limit.strip(), grid.sweep(values, limit, "").tolist(), seed=seed)
    output.show(found.to_dict(), repr(found), as_json, csv, str(path))
    if chart:
        from gmid import plot
        from gmid.plot.output import BODE, new_figure

        axes = new_figure(BODE, shown=False).subplots(2, sharex=True)
        plot.save(plot.trade_off(found, axes=axes), chart)
    for own in () if as_json or str(csv) == "-" else filter(None, (csv, chart)):
        print(printable(f"Wrote {own}"))

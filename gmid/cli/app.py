"""The list of commands."""

from typing import Annotated

import typer

from gmid._version import __version__
from gmid.cli import amp, bench, cache, explore, export, fit, kit, plot, queries, sekv, tables

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gmid {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Size transistors and amplifiers by the gm/ID method.

    Numbers are in SI units and °C, and take prefixes: 0.5u, 1m, 2meg. For a PMOS they are
    magnitudes. Try: gmid size generic180:nmos --gm 1m --gm-id 15 --L 0.5u
    """


app.command()(queries.op)
app.command()(queries.size)
app.command(context_settings={"ignore_unknown_options": True})(queries.lookup)
app.command()(tables.build)
app.command()(tables.info)
app.command()(tables.convert)
app.command()(explore.explore)
app.command()(plot.plot)
app.command()(amp.amp)
app.command()(fit.fit)
app.command()(sekv.sekv)
app.command()(export.export)
app.add_typer(kit.app, name="kit")
app.command()(cache.cache)
app.command()(bench.bench)

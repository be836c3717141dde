"""Arguments and options that several commands share, and how their text is read."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gmid.errors import InputError, KeywordError

if TYPE_CHECKING:
    from gmid.models.base import Model
    from gmid.table.table import Table

Text = str | None


class Polarity(StrEnum):
    NMOS = "nmos"
    PMOS = "pmos"


def value(flag: str, description: str) -> Any:
    return typer.Option(flag, metavar="VALUE", help=description, show_default=False)


def output(metavar: str, description: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=description)


def drawing(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=f"Draw {what}: .png, .svg or .pdf.")


def pairs(flag: str, description: str) -> Any:
    return typer.Option(flag, metavar="NAME=VALUE", help=description)


Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A model, as sky130:nmos or card.lib:nch.")
]
TableSource = Annotated[
    str,
    typer.Argument(
        metavar="TABLE", help="A table file, or a model such as sky130:nmos or generic180:nmos."
    ),
]
Corner = Annotated[Text, typer.Option(metavar="NAME", help="A kit's corner, or a .lib section.")]
Corners = Annotated[
    Text,
    typer.Option("--corner", metavar="NAMES", help="A corner or .lib section, or several: ss,ff."),
]
Osdi = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Verilog-A or an .osdi for the cards. Its code is run."),
]
Params = Annotated[list[str] | None, pairs("--param", "Set one of the card's .param values.")]

Columns = Annotated[
    Text,
    typer.Option("--columns", metavar="NAMES", help="A sweep's headings: vgs,-,id, or v1=vgs."),
]
Constants = Annotated[list[str] | None, pairs("--set", "L, W, m, nf or a bias that a file lacks.")]

Length = Annotated[Text, value("--L", "Channel length.")]
Width = Annotated[Text, value("--W", "Channel width.")]
Fingers = Annotated[Text, value("--nf", "Number of fingers.")]
Vgs = Annotated[Text, value("--vgs", "Gate-source voltage.")]
Vds = Annotated[Text, value("--vds", "Drain-source voltage.")]
Vsb = Annotated[Text, value("--vsb", "Source-bulk voltage.")]
Temp = Annotated[Text, value("--temp", "Temperature in °C.")]
Vgb = Annotated[Text, value("--vgb", "Gate-bulk voltage, in place of --vsb.")]
Vdb = Annotated[Text, value("--vdb", "Drain-bulk voltage, in place of --vds.")]
Diode = Annotated[bool, typer.Option("--diode", help="With VDS = VGS.")]
Current = Annotated[Text, value("--id", "Drain current.")]
Gm = Annotated[Text, value("--gm", "Transconductance.")]
GmId = Annotated[Text, value("--gm-id", "Transconductance efficiency, in S/A.")]
Ic = Annotated[Text, value("--ic", "Inversion coefficient.")]

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
Csv = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write CSV, or print it for '-'.")
]


def assignments(items: Sequence[str] | None, flag: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in items or ()]
    for name, equals, _ in pairs:
        if not equals or not name.strip():
            raise InputError(f"{flag} {name} needs the form NAME=VALUE.")
    return {name.strip(): text.strip() for name, _, text in pairs}


def model(
    source: str, corner: Text, params: Sequence[str] | None, osdi: Path | None = None
) -> "Model":
    from gmid.models.load import load_model

    return load_model(
        source, corner=corner, params=assignments(params, "--param") or None, osdi=osdi
    )


def table(
    source: str, corner: Text, params: Sequence[str] | None, osdi: Path | None = None
) -> "Table":
    from gmid.table.opening import table_from

    return table_from(
        source, corner=corner, params=assignments(params, "--param") or None, osdi=osdi
    )


def constants(items: Sequence[str] | None) -> dict[str, str]:
    """The values of `--set`, whose names may be in any letter case."""
    return {
        name.upper() if name in ("l", "w") else name: text
        for given, text in assignments(items, "--set").items()
        for name in [given.lower()]
    }


def imported(source: str, names: Text, items: Sequence[str] | None, *for_card: Any) -> "Table":
    """As `table`, for a command that also has `--columns` and `--set`."""
    from gmid.arguments import refuse_unknown
    from gmid.quantities import AXES
    from gmid.table.opening import open_table

    if not (names or items):
        return table(source, *for_card)
    if any(for_card):
        raise KeywordError("--corner, --param and --osdi are for a card, not for imported data.")
    fixed = constants(items)
    refuse_unknown("--set", fixed, (*AXES, "m", "nf"))
    return open_table(source, columns=names, **fixed)


def sweeps(texts: Mapping[str, Text]) -> dict[str, Any]:
    """Read each value, list or range. Several lists make a grid of every combination."""
    from gmid.datasets.grid import sweep

    arrays = {name: sweep(text, name) for name, text in texts.items() if text is not None}
    swept = [name for name, array in arrays.items() if array.size > 1]
    values: dict[str, Any] = {name: array.flat[0].item() for name, array in arrays.items()}
    for name in swept:
        values[name] = arrays[name].reshape([-1 if name == other else 1 for other in swept])
    return values

"""`gmid export`: write a model for a simulator."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gmid import files
from gmid.cli import options, output
from gmid.errors import InputError, warn


class Format(StrEnum):
    SPICE = "spice"
    OSDI = "osdi"
    VERILOG_A = "verilog-a"


_SUFFIXES = {
    **dict.fromkeys((".va", ".vams"), Format.VERILOG_A),
    **dict.fromkeys((".lib", ".mod", ".model", ".inc", ".sp", ".spice", ".cir"), Format.SPICE),
}


def export(
    source: options.Source,
    path: Annotated[Path | None, options.output("FILE", "Without it, the text is printed.")] = None,
    form: Annotated[
        Format | None,
        typer.Option(
            "--format",
            help="A card for a built-in model, a card for the Verilog-A module, or that module. "
            "ngspice has no built-in EKV, so it needs the last two. "
            "By default .va is the module, and .lib or no file is a spice card.",
        ),
    ] = None,
    corner: options.Corner = None,
    params: options.Params = None,
) -> None:
    """Write a model as a SPICE card or as Verilog-A."""
    from gmid.models.export.cards import NOT_FOR_NGSPICE

    path = None if str(path) == "-" else path
    form = form or (_SUFFIXES.get(path.suffix.lower()) if path else Format.SPICE)
    if form is None:
        raise InputError(
            f"{path} does not say what to write. End it in .va or .lib, or give --format."
        )
    if path:
        output.check_card(path, [source])
    model = options.model(source, corner, params)
    if form is Format.VERILOG_A:
        text = model.to_verilog_a()
    else:
        text = model.to_card("osdi" if form is Format.OSDI else "spice")
    if path:
        files.write_text(path, text)
        # Elsewhere the card's own last line is enough. These names are mostly ngspice's.
        if path.suffix.lower() in (".cir", ".spice") and text.endswith(f"{NOT_FOR_NGSPICE}\n"):
            warn(f"{path}: {NOT_FOR_NGSPICE}")
    else:
        print(text, end="")

"""`gmid fit`: make a card from a kit, a table or measurements."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gmid import files
from gmid.cli import options, output
from gmid.cli.options import Polarity, Text, value
from gmid.errors import InputError, KeywordError, reversed_voltage

_OF_MEASUREMENTS = (".mdm", ".csv", ".tsv", ".raw", ".prn", ".mat", ".h5")
_OF_DATA = ("L", "W", "vgs", "vds", "vsb", "temp", "m", "nf")


class Kind(StrEnum):
    EKV26 = "ekv26"
    SEKV = "sekv"


def _range(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="LOW:HIGH", help=f"Fit only these {what}.")


def fit(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCES...",
            help="A device such as gf180:nmos, or tables, sweeps or .mdm files.",
        ),
    ],
    card: Annotated[Path | None, options.output("CARD", "The card to write.")] = None,
    tox: Annotated[
        Text, value("--tox", "Gate oxide thickness, for data without capacitances.")
    ] = None,
    kind: Annotated[Kind, typer.Option("--model", help="The model to fit.")] = Kind.EKV26,
    corner: options.Corners = None,
    bins: Annotated[
        bool, typer.Option("--bins/--no-bins", help="Bin by size, where one card cannot follow.")
    ] = True,
    param: options.Params = None,
    osdi: options.Osdi = None,
    width: Annotated[Text, value("--W", "Width, where neither file nor name gives it.")] = None,
    length: Annotated[Text, value("--L", "Length, likewise.")] = None,
    temp: Annotated[Text, value("--temp", "Temperature in °C, likewise. Else 27.")] = None,
    polarity: Annotated[
        Polarity | None, typer.Option(help="For a PMOS whose voltages are magnitudes.")
    ] = None,
    vgs: Annotated[Text, _range("--vgs", "gate voltages. An end may be left open")] = None,
    vds: Annotated[Text, _range("--vds", "drain voltages")] = None,
    vsb: Annotated[Text, _range("--vsb", "source-bulk voltages")] = None,
    lengths: Annotated[Text, _range("--lengths", "lengths")] = None,
    widths: Annotated[Text, _range("--widths", "widths")] = None,
    floor: Annotated[
        Text, value("--floor", "Leave out currents up to this. By default 1n, or more in noise.")
    ] = None,
    fixed: Annotated[
        list[str] | None,
        options.pairs(
            "--set", "Hold an EKV 2.6 parameter, or give L, W, m, nf or a bias that a file lacks."
        ),
    ] = None,
    names: options.Columns = None,
    plot: Annotated[Path | None, options.drawing("--plot", "data against model")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a card to a kit, a table or measurements.

    It fits all that the source has, and reports the error of each quantity by region.
    Several corners, or --corner all, make a library with a section for each.
    """
    held = options.assignments(fixed, "--set")
    constants = {name: text for name, text in options.constants(fixed).items() if name in _OF_DATA}
    held = {
        name: text for name, text in held.items() if name.lower() not in map(str.lower, _OF_DATA)
    }
    for name in held:
        if advice := reversed_voltage(name, _OF_DATA):
            raise KeywordError(f"--set has no {name}. {advice}")
    for name, text in (("W", width), ("L", length), ("temp", temp)):
        if text is not None and constants.setdefault(name, text) != text:
            raise KeywordError(f"{name} is given twice. Give it once.")
    if kind is Kind.SEKV and held:
        raise KeywordError("--set holds EKV 2.6 parameters. Leave it out for --model sekv.")
    _check_outputs(sources, card, plot)
    texts = {"vgs": vgs, "vds": vds, "vsb": vsb, "L": lengths, "W": widths}
    ranges = {name: _limits(text) for name, text in texts.items() if text is not None}
    # One value of a bias selects it, and is also the bias of a file that gives none.
    usual = {n: ranges[n] for n in ("vds", "vsb") if isinstance(ranges.get(n), str)}

    from gmid import progress
    from gmid.fit import global_fit, library, plan, simplified
    from gmid.fit.readers.gather import gather, has_only_currents

    if plot:
        from gmid.fit.charts import compare
        from gmid.plot.output import format_of, save

        format_of(plot)
    stated: Any = polarity and polarity.value
    lacks_tox = kind is Kind.EKV26 and tox is None and not {"tox", "cox"} & {*map(str.lower, held)}
    headings = names.split(",") if names else None
    if lacks_tox and all(has_only_currents(source, headings, {}) for source in sources):
        raise KeywordError(plan.NEEDS_TOX)
    for_model = corner or param or osdi
    if for_model and len(sources) > 1:
        raise KeywordError("--corner, --param and --osdi are for one model. Give one source.")
    corners = library.named(sources[0], corner) if corner else [""]
    models = {
        own: options.table(sources[0], own or None, param, osdi) for own in corners if for_model
    }

    with progress.status("Fitting", shown=sys.stderr.isatty()) as say:

        def fitted(own: str, like: Any) -> Any:
            say(own)
            data = gather(models.get(own, sources), constants, usual, stated, floor, names, ranges)
            if kind is Kind.SEKV:
                return simplified.sekv(data.select(**ranges), tox=tox), None
            return global_fit.fit(data.select(**ranges), tox, held, bins=bins, like=like)

        fits = library.of_data({own: own for own in corners}, fitted)
    found = fits if len(fits) > 1 else fits[corners[0]]
    if card:
        files.write_text(card, found.to_card())
    if plot:
        save(compare(fits[corners[0]], shown=False), plot)
    if as_json:
        output.print_json(found.to_dict())
    else:
        print(found)


def _limits(text: str) -> Any:
    if ":" not in text:
        return text
    return [limit.strip() or None for limit in text.split(":")]


def _check_outputs(sources: list[str], card: Path | None, plot: Path | None) -> None:
    # In `gmid fit -o *.mdm`, the shell makes the first measurement the output.
    if card and card.suffix.lower() in _OF_MEASUREMENTS:
        raise InputError(f"{card} is named as data, not as a result. Choose another file.")
    if card:
        output.check_card(card, [*sources, *filter(None, [plot])])

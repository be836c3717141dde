"""`gmid op`, `gmid size` and `gmid lookup`."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from gmid import quantities
from gmid.cli import options, output
from gmid.cli.options import Text, value
from gmid.errors import KeywordError
from gmid.quantities import INPUTS


class Failure(StrEnum):
    RAISE = "raise"
    NAN = "nan"


_Errors = Annotated[Failure, typer.Option(help="Stop at a point out of reach, or leave it empty.")]

_Refine = Annotated[
    bool | None,
    typer.Option("--refine/--no-refine", help="Polish on the model. A --gm-gds target is anyway."),
]

_USUAL = ("vgs", "id", "gm", "gm_id", "ic", "id_w", "gm_gds", "ft")


def op(
    source: options.Source,
    length: options.Length = None,
    width: options.Width = None,
    vgs: options.Vgs = None,
    vds: options.Vds = None,
    vsb: options.Vsb = None,
    temp: options.Temp = None,
    nf: options.Fingers = None,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
    as_json: options.Json = False,
    csv: options.Csv = None,
) -> None:
    """Evaluate a model at one size and bias.

    It needs --L, --W, --vgs and --vds. Any value may be a list or a range, as in 0:1.8:25m.
    """
    given = options.sweeps(dict(zip(INPUTS, (length, width, nf, vgs, vds, vsb, temp), strict=True)))
    if missing := [f"--{name}" for name in ("L", "W", "vgs", "vds") if name not in given]:
        raise KeywordError(f"gmid op needs {' and '.join(missing)}.")
    model = options.model(source, corner, param, osdi)
    point = model.evaluate(**given)
    output.show(point.to_dict(), str(point), as_json, csv, source, model.findings)


def size(
    table: options.TableSource,
    length: options.Length = None,
    width: options.Width = None,
    current: options.Current = None,
    gm: options.Gm = None,
    gm_id: options.GmId = None,
    ic: options.Ic = None,
    id_w: Annotated[Text, value("--id-w", "Current density, in µA/µm, which is A/m.")] = None,
    vgs: options.Vgs = None,
    ft: Annotated[Text, value("--ft", "Transit frequency.")] = None,
    gm_gds: Annotated[Text, value("--gm-gds", "Intrinsic gain.")] = None,
    vdsat: Annotated[Text, value("--vdsat", "Saturation voltage.")] = None,
    vds: options.Vds = None,
    vsb: options.Vsb = None,
    temp: options.Temp = None,
    diode: options.Diode = False,
    vgb: options.Vgb = None,
    vdb: options.Vdb = None,
    nf: options.Fingers = None,
    max_finger_width: Annotated[Text, value("--max-finger-width", "Split wider devices.")] = None,
    snap: Annotated[Text, value("--snap", "Layout grid for W and L, or one each: 10n,5n.")] = None,
    refine: _Refine = None,
    errors: _Errors = Failure.RAISE,
    headings: options.Columns = None,
    constants: options.Constants = None,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
    as_json: options.Json = False,
    csv: options.Csv = None,
) -> None:
    """Size a transistor from three targets.

    Give any three independent ones from --L to --vdsat. Any value may be a list or a range, as in
    5:25:1; several give every combination. The default VDS is half the table's largest.
    """
    from gmid.queries.compiled_search import one_question

    texts = {"L": length, "W": width, "id": current, "gm": gm, "gm_id": gm_id, "ic": ic}
    texts |= {"id_w": id_w, "vgs": vgs, "ft": ft, "gm_gds": gm_gds, "vdsat": vdsat}
    texts |= {"vds": vds, "vsb": vsb, "temp": temp, "vgb": vgb, "vdb": vdb, "nf": nf}
    given = options.sweeps(texts)
    opened = options.imported(table, headings, constants, corner, param, osdi)
    with one_question():
        point = opened.size(
            diode=diode,
            refine=refine,
            snap=None if snap is None else snap.split(","),
            max_finger_width=max_finger_width,
            errors=errors.value,
            **given,
        )
    output.show(point.to_dict(), str(point), as_json, csv, table, opened.findings)


def _split(words: list[str], declared: dict[str, Text]) -> tuple[list[str], dict[str, Text]]:
    """Tell the quantities to print from options such as `--cgg-w 1n`, which name any other."""
    names, texts, rest = [], dict(declared), iter(words)
    for word in rest:
        if not word.startswith("--"):
            names += word.split(",")
            continue
        flag, equals, text = word[2:].partition("=")
        name = quantities.find(flag).name
        if texts.get(name) is not None:
            raise KeywordError(f"{name} is given twice. Give it once.")
        texts[name] = text if equals else next(rest, None)
        if texts[name] is None:
            raise KeywordError(f"{word} needs a value.")
    return names, texts


def lookup(
    table: options.TableSource,
    words: Annotated[list[str] | None, typer.Argument(metavar="[QUANTITY]...")] = None,
    length: options.Length = None,
    vgs: options.Vgs = None,
    gm_id: options.GmId = None,
    ic: options.Ic = None,
    width: options.Width = None,
    nf: options.Fingers = None,
    vds: options.Vds = None,
    vsb: options.Vsb = None,
    temp: options.Temp = None,
    diode: options.Diode = False,
    vgb: options.Vgb = None,
    vdb: options.Vdb = None,
    errors: _Errors = Failure.RAISE,
    headings: options.Columns = None,
    constants: options.Constants = None,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
    as_json: options.Json = False,
    csv: options.Csv = None,
) -> None:
    """Look up quantities, such as id_w ft gm_gds.

    Give --L, and --vgs or any other quantity or ratio: --gm-id, --ic, --ft, --id-w, ...
    Any value may be a list or a range; several give every combination.
    """
    from gmid.models.printing import sweep_rows
    from gmid.queries.compiled_search import one_question
    from gmid.text import columns

    texts = {"L": length, "W": width, "nf": nf, "vgs": vgs, "gm_id": gm_id, "ic": ic, "vds": vds}
    texts |= {"vsb": vsb, "temp": temp, "vgb": vgb, "vdb": vdb}
    names, texts = _split(words or [], texts)
    given = options.sweeps(texts)
    opened = options.imported(table, headings, constants, corner, param, osdi)
    usual = [name for name in _USUAL if name in quantities.available(opened.quantities)]
    asked = list(dict.fromkeys(quantities.find(name).name for name in names or usual))
    wanted = list(dict.fromkeys([*INPUTS, *given, *asked]))
    with one_question():
        answers = opened.lookup(wanted, diode=diode, errors=errors.value, **given)
    found: dict[str, Any] = dict(answers)

    if swept := [name for name, values in given.items() if not isinstance(values, float)]:
        for name in swept:  # so that a row which failed still says what was asked
            found[name][...] = given[name]
        text = columns(sweep_rows({name: found[name] for name in (*swept, *asked)}))
    else:
        at = (quantities.find(n).state(found[n]) for n in INPUTS if n not in (*asked, "nf"))
        rows = [(q.label, q.format(found[q.name])) for q in map(quantities.find, asked)]
        text = f"{opened.name} at {', '.join(at)}\n{columns(rows, '  ')}"
    output.show(found, "\n".join([text, *opened.findings]), as_json, csv, table, opened.findings)

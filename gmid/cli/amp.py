"""`gmid amp`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final

import typer

from gmid.cli import amp_spec, options, output
from gmid.cli.options import Polarity, Text, value
from gmid.errors import GmidError, InputError, KeywordError
from gmid.text import printable

if TYPE_CHECKING:
    from gmid.circuits import Amplifier, Performance

_SIMULATORS: Final = ("ngspice", "vacask")


def _fixed(items: list[str] | None) -> dict[str, dict[str, str]]:
    fixed: dict[str, dict[str, str]] = {}
    for key, text in options.assignments(items, "--fix").items():
        transistor, dot, quantity = key.partition(".")
        if not dot:
            raise InputError(f"--fix {key} needs a transistor and a quantity, as in M1.gm_id=20.")
        fixed.setdefault(transistor, {})[quantity] = text
    return fixed


def amp(
    topology: Annotated[
        str,
        typer.Argument(
            metavar="SPEC.toml|TOPOLOGY",
            help="A specification, or common_source, ota5t, telescopic, folded_cascode or miller.",
        ),
    ],
    technology: Annotated[
        Text, typer.Option("--tech", metavar="NAME", help="A technology or card, for both devices.")
    ] = None,
    nmos: Annotated[Text, typer.Option(metavar="TABLE", help="The NMOS table or model.")] = None,
    pmos: Annotated[Text, typer.Option(metavar="TABLE", help="The PMOS table or model.")] = None,
    vdd: Annotated[Text, value("--vdd", "Supply voltage.")] = None,
    cl: Annotated[Text, value("--cl", "Load capacitance.")] = None,
    gbw: Annotated[Text, value("--gbw", "Least unity-gain frequency.")] = None,
    gain_db: Annotated[Text, value("--gain-db", "Least DC gain.")] = None,
    phase_margin: Annotated[Text, value("--phase-margin", "In degrees. Default: 60.")] = None,
    slew_rate: Annotated[Text, value("--slew-rate", "As in 10V/us, or in V/s.")] = None,
    noise: Annotated[Text, value("--noise", "Most input noise, in V/√Hz.")] = None,
    noise_frequency: Annotated[Text, value("--noise-frequency", "Default: gbw/10.")] = None,
    swing: Annotated[Text, value("--swing", "Output swing, peak to peak.")] = None,
    vcm: Annotated[Text, value("--vcm", "Input common mode. Default: chosen.")] = None,
    max_area: Annotated[
        Text, value("--max-area", "Most gate area, in m²: 100p is 100 µm².")
    ] = None,
    saturation_margin: Annotated[Text, value("--saturation-margin", "Default: 50m.")] = None,
    polarity: Annotated[
        Polarity | None, typer.Option("--input", help="The input's type. Default: nmos.")
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="M1.gm_id=20", help="Fix a gm_id, ic or L.")
    ] = None,
    temp: options.Temp = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the search's starts.")] = 0,
    check_temp: Annotated[
        Text, value("--check-temp", "Also evaluate at these, as in -40,125.")
    ] = None,
    check_corner: Annotated[
        Text, value("--check-corner", "And at these corners, as in ss,ff.")
    ] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Prove it in a simulator.")] = False,
    draws: Annotated[int, typer.Option(metavar="N", help="Of --verify's Monte Carlo.")] = 400,
    netlist: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write benches that run as they are.")
    ] = None,
    subcircuit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as .subckt amp.")
    ] = None,
    datasheet: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page for a review.")
    ] = None,
    bode: Annotated[Path | None, options.drawing("--bode", "its Bode plot")] = None,
    sweep: Annotated[
        Text, typer.Option(metavar="LIMIT=VALUES", help="Size it at each, as in gbw=1M,2M,5M.")
    ] = None,
    csv: options.Csv = None,
    chart: Annotated[Path | None, options.drawing("--chart", "the sweep")] = None,
    corner: options.Corner = None,
    param: options.Params = None,
    as_json: options.Json = False,
) -> None:
    """Size or analyse the amplifier of a specification, at all its conditions.

    A TOPOLOGY is sized at one condition, with ideal bias. It needs
    --tech (or --nmos and --pmos), --vdd, --cl, --gbw and --gain-db.
    """
    from gmid.circuits import design
    from gmid.circuits.sketch import specification

    if datasheet and datasheet.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--datasheet {datasheet} must end in .html.")
    if (csv or chart) and sweep is None:
        raise KeywordError("--csv and --chart go with --sweep.")
    if sweep is not None and not topology.lower().endswith(".toml"):
        raise KeywordError("--sweep needs a specification file, as in gmid amp SPEC.toml.")
    limits = {"vdd": vdd, "cl": cl, "gbw": gbw, "gain_db": gain_db, "phase_margin": phase_margin}
    limits |= {"slew_rate": slew_rate, "noise": noise, "noise_frequency": noise_frequency}
    limits |= {"swing": swing, "vcm": vcm, "max_area": max_area, "temp": temp}
    limits |= {"saturation_margin": saturation_margin}
    if topology.lower().endswith(".toml"):
        others = {"tech": technology, "nmos": nmos, "pmos": pmos, "fix": fix, "bode": bode}
        others |= {"check_temp": check_temp, "check_corner": check_corner, "corner": corner}
        others |= {"input": polarity}
        if misplaced := [name for name, v in (limits | others | {"param": param}).items() if v]:
            flag = misplaced[0].replace("_", "-")
            raise KeywordError(f"--{flag} does not go with {topology}. Set it there.")
        written_to = amp_spec.Files(netlist, subcircuit, datasheet)
        if sweep is None:
            amp_spec.run(Path(topology), seed, draws if verify else None, written_to, as_json)
        elif verify or any(written_to):
            raise KeywordError("--sweep makes many designs. Verify or write one of them alone.")
        else:
            amp_spec.sweep(Path(topology), sweep, seed, csv, chart, as_json)
        return
    if Path(topology).suffix or Path(f"{topology}.toml").is_file():
        raise InputError(
            f"{topology} is no topology. Give a specification, whose name ends in .toml. "
            'It can name a netlist, as in netlist = "amp.spice".'
        )
    if missing := [name for name in ("vdd", "cl", "gbw", "gain_db") if limits[name] is None]:
        raise KeywordError(f"gmid amp needs --{' and --'.join(missing).replace('_', '-')}.")
    if not technology and not (nmos and pmos):
        raise KeywordError("gmid amp needs --tech, as in --tech generic180, or --nmos and --pmos.")
    specification.read({**limits, "temp": temp or 27.0, "input": "nmos"})
    if bode:
        from gmid.plot.output import format_of

        format_of(bode)  # before the search, which takes seconds
    sources = {"nmos": nmos or f"{technology}:nmos", "pmos": pmos or f"{technology}:pmos"}
    given: dict[str, Any] = {name: text for name, text in limits.items() if text is not None}
    given |= {name: options.table(source, corner, param) for name, source in sources.items()}
    kind: Any = (polarity or Polarity.NMOS).value
    amplifier = design(topology, input=kind, fix=_fixed(fix), seed=seed, **given)

    try:
        checks = _checks(amplifier, sources, check_temp, check_corner, param)
        on_kit = any(
            not source.is_own for source in (given["nmos"].model, given["pmos"].model) if source
        )
        simulators: tuple[Any, ...] = _SIMULATORS[:1] if on_kit else _SIMULATORS
        written = [amplifier.write_netlist(netlist, s) for s in simulators if netlist]
        simulated = amplifier.simulate() if verify else None
        if verify and datasheet:
            amplifier.analysis.verify(draws=draws)
        written += amp_spec.write(amplifier.analysis, subcircuit, datasheet)
        if bode:
            written.append(_draw_bode(amplifier, simulated, bode))
    except GmidError:
        _show(amplifier, None, {}, as_json)  # the design stands, whatever failed after it
        raise
    _show(amplifier, simulated, checks, as_json)
    for path in () if as_json else written:
        print(printable(f"Wrote {path}"))


def _show(
    amplifier: "Amplifier",
    simulated: "Performance | None",
    checks: dict[str, "Amplifier"],
    as_json: bool,
) -> None:
    if as_json:
        extra: dict[str, Any] = {"simulated": simulated.to_dict()} if simulated else {}
        if checks:
            extra["checks"] = {name: check.to_dict() for name, check in checks.items()}
        output.print_json(amplifier.to_dict() | extra)
    else:
        print(amplifier.report(simulated, checks))


def _draw_bode(amplifier: "Amplifier", simulated: "Performance | None", path: Path) -> Path:
    from gmid import plot
    from gmid.plot.output import BODE, new_figure

    axes = new_figure(BODE, shown=False).subplots(2, sharex=True)
    plot.save(plot.bode(amplifier, simulated, axes=axes), path)
    return path


def _checks(
    amplifier: "Amplifier", sources: dict[str, str], temps: Text, corners: Text, params: Any
) -> dict[str, "Amplifier"]:
    """The design at every combination of the temperatures and corners, by a label for each."""
    from gmid.datasets.grid import sweep

    checks = {}
    for corner in corners.split(",") if corners else [""]:
        models: dict[str, Any] = {
            name: options.model(source, corner, params)
            for name, source in sources.items()
            if corner
        }
        for temp in sweep(temps, "temp").tolist() if temps else [None]:
            if label := " ".join(filter(None, (corner, "" if temp is None else f"{temp:g} °C"))):
                checks[label] = amplifier.check(temp=temp, **models)
    return checks

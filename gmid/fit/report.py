"""A fit in words."""

import textwrap
from collections.abc import Mapping, Sequence

from gmid import quantities
from gmid.fit import measures
from gmid.fit.outcome import MOST_LISTED, NUMBERS, Error, Outcome, percent
from gmid.fit.sample import REGIONS
from gmid.text import columns, html, html_table
from gmid.units import engineering

_COLUMNS = ("weak", "moderate", "strong", "all")
_PER_ROW = 4
_ONE_VSB = "With one VSB, the body effect and gmb only follow from the slope, and may be far off."
_JUNCTIONS = "Every finger has its own junctions, so with shared ones the real Cdd is smaller."
_OPTIONAL = {"cgg": "overlaps", "cdd": "junctions", "sfl": "flicker noise", "sigma_id": "mismatch"}
_AIMS = {one.name: one.aim for one in measures.ALL}


def fitted_quantities(fit: Outcome) -> list[str]:
    """Those that steered the fit, rather than only being compared."""
    if fit.model.saturation_only:
        return [name for name in ("id", "gm_id") if name in fit.quantities]
    return [name for name in fit.quantities if name != "sth"]


def remarks(fit: Outcome) -> list[str]:
    """What anyone who uses the card must know."""
    lines, fitted = coverage(fit), fitted_quantities(fit)
    lacking = [what for name, what in _OPTIONAL.items() if name not in fitted]
    if len(lacking) == len(_OPTIONAL):
        lines.append(
            "Only ID was fitted: not overlap or junction capacitance, and not flicker noise."
        )
    elif lacking:
        lines.append(f"Not fitted, for want of data: {', '.join(lacking)}.")
    if len(fit.data.distinct("vsb")) == 1:
        lines.append(_ONE_VSB)
    if "cdd" in fitted:
        lines.append(_JUNCTIONS)
    return lines


def coverage(fit: Outcome) -> list[str]:
    """The part that heads the card, whose findings say the rest."""
    data, error = fit.data, fit.error
    above = f" above {engineering(data.floor, 'A')}" if data.floor else ""
    return [
        *([f"Poor fit: {fit.poor}."] if fit.poor else []),
        f"Fitted to {error.points:,} currents{above}: median error "
        f"{percent(error.median)}, 90th percentile {percent(error.p90)}.",
        f"The data covers {', '.join(map(data.span, ('L', 'W', 'temp')))},",
        f"{', '.join(map(data.span, ('vgs', 'vds', 'vsb')))}. Beyond that the model is untested.",
    ]


def text(fit: Outcome) -> str:
    parts = [
        "\n".join([f"{fit.model.title} {fit.model.polarity.upper()}", *remarks(fit)]),
        _quantities(fit),
        _limits(fit),
        _errors(fit) if len(fit.errors) <= MOST_LISTED else "",
        _lengths(fit),
        _fitted(fit),
        _kept(fit),
        _skipped(fit),
    ]
    return "\n\n".join(filter(None, parts))


def of_corners(fits: Mapping[str, Outcome]) -> str:
    """The first corner in full, and then each quantity's worst region at every corner."""
    (name, first), *others = fits.items()
    rows = [
        (corner, *(_worst(fit.quantities.get(own, {})) for own in first.quantities))
        for corner, fit in fits.items()
    ]
    table = columns([("", *(quantities.find(own).label for own in first.quantities)), *rows], "  ")
    poor = [f"Poor fit at {corner}: {fit.poor}." for corner, fit in others if fit.poor]
    summary = "\n".join(["Median error in the worst region, by corner", table, *poor])
    return f"At {name}: {text(first)}\n\n{summary}"


def _worst(regions: Mapping[str, Error]) -> str:
    return percent(max(own.median for own in regions.values())) if regions else "-"


def _medians(regions: Mapping[str, Error]) -> list[str]:
    return [percent(regions[name].median) if name in regions else "-" for name in REGIONS]


def _quantity_table(fit: Outcome) -> tuple[str, list[tuple[str, ...]]]:
    rows = [
        (quantities.find(name).label, *_medians(regions), f"{100 * _AIMS[name]:.0f} %")
        for name, regions in fit.quantities.items()
    ]
    rows += [(f"ID {where}", *_medians(regions), "") for where, regions in fit.elsewhere.items()]
    vsb = fit.data["vsb"][abs(fit.data["vsb"]).argmin()] + 0.0
    temp = fit.data.nominal()["temp"][0]
    at = f"{quantities.find('vsb').state(vsb)} and {quantities.find('temp').format(temp)}"
    title = f"Median error in saturation at {at}, by region of inversion"
    return title, [("", *REGIONS, "aim"), *rows]


def _quantities(fit: Outcome) -> str:
    title, rows = _quantity_table(fit)
    return f"{title}\n{columns(rows, '  ')}"


def as_html(fit: Outcome) -> str:
    title, rows = _quantity_table(fit)
    heading = f"{fit.model.title} {fit.model.polarity.upper()}. {title}"
    return html(heading, [html_table(rows)], [" ".join(remarks(fit)), *fit.limits])


def _limits(fit: Outcome) -> str:
    return _section("Where the model cannot follow the device", fit.limits)


def _errors(fit: Outcome) -> str:
    rows = [
        (
            *map(engineering, device, ("m", "m", "°C")),
            *(percent(regions[name].median) if name in regions else "-" for name in _COLUMNS),
            percent(regions["all"].p90),
        )
        for device, regions in fit.errors.items()
    ]
    table = columns([("W", "L", "T", *_COLUMNS, "90th"), *rows], "  ")
    return f"Median error of ID, by region of inversion\n{table}"


def _lengths(fit: Outcome) -> str:
    numbers = [NUMBERS[name] for name in ("vt0", "n", "ispec", "lsat")]
    rows = [
        (engineering(length, "m"), *(number.format(own[number.name]) for number in numbers))
        for length, own in fit.lengths.items()
    ]
    table = columns([("L", *(number.label for number in numbers)), *rows], "  ")
    return f"Each length on its own\n{table}" if rows else ""


def _fitted(fit: Outcome) -> str:
    cells = [
        f"{name.upper()} = {value:.4g}{' *' if name in fit.at_bounds else ''}"
        for name, value in fit.fitted.items()
    ]
    cells += [""] * (-len(cells) % _PER_ROW)
    table = columns([cells[i : i + _PER_ROW] for i in range(0, len(cells), _PER_ROW)], "  ")
    note = (
        "\n  * at a bound of its physical range, so not a measured value" if fit.at_bounds else ""
    )
    if not fit.bin_edges:
        return f"Fitted\n{table}{note}"
    edges = [
        f"{name} = {', '.join(engineering(edge, 'm') for edge in own)}"
        for name, own in fit.bin_edges.items()
        if len(own) > 1
    ]
    bins = _section("One card cannot follow these sizes. The bins meet, without a step, at", edges)
    return f"{bins}\n\nFitted, for the longest and widest device\n{table}"


def _kept(fit: Outcome) -> str:
    kept = {name.upper(): reason for name, reason in fit.kept.items()}
    return _listed("Not determined, and left at their defaults", kept)


def _skipped(fit: Outcome) -> str:
    skipped = {step: why for step, why in fit.steps.items() if isinstance(why, str)}
    return _listed("Pinch-off steps that could not run", skipped)


def _listed(title: str, reasons: Mapping[str, str]) -> str:
    lines = [
        f"{', '.join(name for name in reasons if reasons[name] == reason)}: {reason}"
        for reason in dict.fromkeys(reasons.values())
    ]
    return _section(title, lines)


def _section(title: str, lines: Sequence[str]) -> str:
    wrapped = [textwrap.fill(s, 96, initial_indent="  ", subsequent_indent="    ") for s in lines]
    return "\n".join([title, *wrapped]) if lines else ""

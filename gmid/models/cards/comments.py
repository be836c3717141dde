"""Read back the findings that gmid wrote into a card's comments."""

import re
from typing import get_args

from gmid import quantities
from gmid.findings import Finding, Kind
from gmid.models import validity
from gmid.models.cards import fitted
from gmid.spice.deck import Card

_KINDS = {kind: kind for kind in get_args(Kind)}
_FINDING = re.compile(rf"gmid ({'|'.join(_KINDS)}) \(([^()]*+)\) ?: (.+)", re.I)
_NAMES = {name.lower(): name for name in quantities.NAMES}

# The header of the first cards from `gmid fit`, which had no lines of findings.
_ONLY_CURRENTS = "only id was fitted"
_POOR = re.compile(r"poor fit: (.{1,200}?)\. fitted to", re.I)
_VALUE = r"(-?[0-9]{1,9}(?:\.[0-9]{1,9})?) ([munp]?)[mvc]\b"
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_LABELS = {"L": "l", "W": "w", "temp": "t", "vgs": "vgs", "vds": "vds", "vsb": "vsb"}


def findings(card: Card) -> list[Finding]:
    """With those of the cards that it inherits from."""
    found = []
    for source in (*card.ancestors, card):
        lines = [" ".join(line.split()) for line in source.statement.comments]
        stated = [_finding(match) for match in map(_FINDING.fullmatch, lines) if match]
        header = " ".join(lines)
        found += stated + (_of_header(header) if _ONLY_CURRENTS in header.lower() else [])
    return found


def _finding(match: re.Match[str]) -> Finding:
    names = [_quantity(word) for word in match[2].lower().replace(",", " ").split()]
    # If a name cannot be read, it may have been any.
    return Finding(_KINDS[match[1].lower()], match[3], tuple(names) if all(names) else ())


def _quantity(word: str) -> str:
    name, *condition = re.split("(?=[<>])", word, maxsplit=1)
    spelled = _NAMES.get(name, "") + "".join(condition)
    return spelled if not condition or validity.CONDITION.fullmatch(spelled) else ""


def _of_header(header: str) -> list[Finding]:
    spans = {}
    for name, label in _LABELS.items():
        if span := re.search(rf"(?:covers|,) {label} {_VALUE}(?: to {_VALUE})?", header.lower()):
            low = float(span[1]) * _PREFIXES[span[2]]
            spans[name] = low, float(span[3]) * _PREFIXES[span[4]] if span[3] else low
    low, high = spans.get("vds", (0.0, 1.0))
    lacks_gds, poor = high - max(low, 0.25) < 0.05, _POOR.search(header)
    return fitted.findings(spans, lacks_gds=lacks_gds, poor=poor[1] if poor else "")

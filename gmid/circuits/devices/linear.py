"""Ideal parts and sources, as the linear terms of modified nodal analysis."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from gmid.circuits.netlist.circuit import GROUND, Element

_BRANCH = "#branch"


class Term(NamedTuple):
    """value · (x[a] − x[b]) flows from `plus` to `minus`."""

    plus: str
    minus: str
    a: str
    b: str
    kind: Literal["R", "C", "fixed", "held"]
    """The first two have their element's value. A held one acts at DC only."""
    factor: float = 0.0


def branch(source: str) -> str:
    """The unknown that is the current through a voltage source."""
    return source + _BRANCH


def source_of(unknown: str) -> str | None:
    """The voltage source whose current it is, or None for a node."""
    return unknown.removesuffix(_BRANCH) if unknown.endswith(_BRANCH) else None


def port(source: Element) -> tuple[str, str]:
    """The equation to whose residual a source adds its value, and the one that it takes it from."""
    return (GROUND, branch(source.name)) if source.kind == "V" else (source.plus, source.minus)


def terms(element: Element) -> Iterator[Term]:
    ends = element.plus, element.minus
    if element.kind == "R" or element.kind == "C":
        yield Term(*ends, *ends, element.kind)
        return
    if element.kind == "V":
        current = branch(element.name), GROUND
        yield Term(*ends, *current, "fixed", 1.0)
        yield Term(*current, *ends, "fixed", 1.0)
    for node, factor in element.controls:
        yield Term(*port(element), node, GROUND, "held" if element.held else "fixed", factor)

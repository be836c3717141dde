"""One source or several, each under the name that a chart shows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gmid.errors import InputError
from gmid.findings import Finding
from gmid.plot import data
from gmid.plot.data import Curve, Source
from gmid.table.opening import table_from
from gmid.table.table import Table, attributes_of, nodes_of

Sources = Source | Sequence[Source] | Mapping[str, Source]


class Family(NamedTuple):
    """The curves of one source."""

    name: str
    curves: list[Curve]


def tables(sources: Sources) -> dict[str, Table]:
    if isinstance(sources, Mapping):
        named = {str(name): table_from(source) for name, source in sources.items()}
    else:
        several: Any = sources if isinstance(sources, list | tuple) else [sources]
        opened = [table_from(source) for source in several]
        names = [table.name for table in opened]
        named = {
            table.name + (f" ({place})" if names.count(table.name) > 1 else ""): table
            for place, table in enumerate(opened, 1)
        }
    if not named:
        raise InputError("A chart needs a source, such as 'generic180:nmos' or a table.")
    return named


def heading(named: Mapping[str, Table]) -> str:
    joined = " and ".join(named)
    return joined if len(named) == 1 or (len(named) == 2 and len(joined) < 45) else "Comparison"


def common_length(named: Mapping[str, Table], at: Mapping[str, Any]) -> dict[str, Any]:
    """`at`, with the shortest length that all have if several sources are to be compared."""
    if len(named) == 1 or any(name.lower() == "l" and v is not None for name, v in at.items()):
        return dict(at)
    return {**at, "L": max(float(nodes_of(table)["L"][0]) for table in named.values())}


def families(named: Mapping[str, Table], y: str, x: str, **at: Any) -> list[Family]:
    return [Family(name, data.curves(table, y, x, **at)) for name, table in named.items()]


def doubts(drawn: Sequence[Family]) -> dict[str, list[Finding]]:
    """By source."""
    return {name: [doubt for curve in curves for doubt in curve.doubts] for name, curves in drawn}


def split_conditions(drawn: Sequence[Family]) -> tuple[str, list[str]]:
    """The conditions that all share, and those that each has to itself."""
    stated = [family.curves[0].conditions.split(", ") for family in drawn]
    shared = [item for item in stated[0] if all(item in others for others in stated)]
    return ", ".join(shared), [", ".join(i for i in items if i not in shared) for items in stated]


def estimates(named: Mapping[str, Table]) -> set[str]:
    """The quantities that gmid estimated on import, which a chart must not pass off as data."""
    attributes = map(attributes_of, named.values())
    return {name for own in attributes for name in own.get("estimated", "").split()}

"""What a circuit's models do not vouch for. It depends on all that they give, so each counts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gmid.circuits.netlist import technology
from gmid.circuits.study.solution import Solution
from gmid.models import validity
from gmid.models.base import Model
from gmid.models.osdi.model import Compiled


def sources(solution: Solution[Any]) -> list[technology.Source]:
    """The models and tables of the nominal condition."""
    return list(
        {id(one): one for one in map(solution.model, solution.circuit.transistors)}.values()
    )


def doubts(solution: Solution[Any]) -> list[str]:
    return list(
        dict.fromkeys([*_findings(solution), *_refusals(solution), *_overvoltages(solution)])
    )


def _findings(solution: Solution[Any]) -> Iterator[str]:
    temps, biases = solution.at["temp"], solution.devices.biases
    for k, t in enumerate(solution.circuit.transistors):
        source = solution.model(t)
        at: dict[str, Any] = {"L": t.L, "W": t.W, "nf": t.nf, "temp": temps}
        at |= dict(zip(("vgs", "vds", "vsb"), biases[:, :, k], strict=True))
        findings = validity.findings_at(technology.findings(source), at)
        if isinstance(source, Model):
            findings += validity.cold_doubts(source.coldest, temps)
        yield from (f"{source.name}: {f.text}" for f in findings if f.kind == "doubt")


def _refusals(solution: Solution[Any]) -> Iterator[str]:
    for corner in solution.at.transistor_corners:
        models = {t: solution.technology.of(t, corner) for t in solution.circuit.transistors}
        for model in {
            id(one): one for one in models.values() if isinstance(one, Compiled)
        }.values():
            alike = [t for t, other in models.items() if other is model]
            sizes = np.array([(t.L, t.W / t.nf, t.nf) for t in alike]).T
            for t in alike if model.refused(*sizes).size else ():
                if model.refused(t.L, t.W / t.nf, t.nf).size:
                    yield (
                        f"At the size of {t.name}, {model.name} has a negative parameter that "
                        "BSIM forbids, so simulators refuse it. Make its finger wider."
                    )


def _overvoltages(solution: Solution[Any]) -> Iterator[str]:
    """By the supply, since at start-up or in a large step any transistor may see all of it."""
    lowest, highest = solution.system.rails()
    supply = float((highest - lowest).max())
    for origin in (source.origin for source in sources(solution) if isinstance(source, Compiled)):
        if supply > (origin.highest_vdd or np.inf) * (1 + 1e-9):
            yield (
                f"{origin.device} is made for {origin.vdd:g} V, and a supply of {supply:g} V may "
                f"destroy it. gmid kit list {origin.source} shows other devices; name them as in "
                'nmos = "...".'
            )

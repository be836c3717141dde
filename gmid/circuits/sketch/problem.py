"""A topology and a specification, as the functions that an optimiser needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.sketch import estimates
from gmid.circuits.sketch.choices import Choices, Fixed, Variable, read_fixed
from gmid.circuits.sketch.draft import Draft, Value
from gmid.circuits.sketch.sketch import Outcome, Sketch, Topology, draw
from gmid.circuits.sketch.specification import RULES, Specification
from gmid.models.base import Polarity
from gmid.table.table import Table

# Where current hardly depends on a size, this takes the smaller. It costs about 1 % of current.
_AREA_WEIGHT = 0.01
# A free common mode stays near half the supply, unless moving it saves real current.
_COMMON_MODE_WEIGHT = 2.0
# Near its fT a transistor is not quasi-static, and an optimiser would exploit what the model says.
_LEAST_FT = 2.0
_LEAST_DAMPING = 0.5
UNUSABLE = 30.0


class Scores(NamedTuple):
    """For a batch of candidates."""

    cost: Floats
    slacks: dict[str, Floats]
    """Not negative where a constraint is met. The specification's are under its names."""
    figures: dict[str, Value]


@dataclass
class Problem:
    topology: Topology
    spec: Specification
    tables: Mapping[str, Table]
    polarity: Polarity
    fixed: Fixed = field(default_factory=dict)
    tightened: dict[str, float] = field(default_factory=dict)
    """How much more to ask of each limit, where the tables proved optimistic."""
    variables: dict[str, Variable] = field(default_factory=dict)

    def prepare(self, fix: Any) -> None:
        """Draw the topology to learn its transistors, and again to learn what is left free."""
        self.fixed = read_fixed(fix, self._draw(Choices({}))[1].sized_like)
        choices = Choices(self.fixed)
        self._draw(choices)
        self.variables = choices.variables

    def _draw(self, choices: Choices, *, whole_fingers: bool = False) -> tuple[Draft, Outcome]:
        sketch = Sketch(self.spec, self.tables, self.polarity, choices, whole_fingers=whole_fingers)
        with np.errstate(all="ignore"):
            return draw(sketch, self.topology)

    def draw(self, positions: Floats, *, whole_fingers: bool = False) -> tuple[Draft, Outcome]:
        """`positions` has a row for each candidate, and a column for each variable."""
        by_name = dict(zip(self.variables, np.clip(positions, 0, 1).T, strict=True))
        return self._draw(Choices(self.fixed, by_name), whole_fingers=whole_fingers)

    def score(self, positions: Floats) -> Scores:
        spec, (circuit, outcome) = self.spec, self.draw(positions)
        frequencies = estimates.sweep(spec.limits["gbw"] / 100, spec.band[1], 8)
        with np.errstate(all="ignore"):
            found, _ = estimates.measure(
                circuit, outcome.states, outcome.slew_limits, frequencies, spec.noise_frequency
            )
            cost = np.log(outcome.current) + _AREA_WEIGHT * np.log(found["area"])
            if "vcm" in self.variables:
                cost += _COMMON_MODE_WEIGHT * (circuit.vin / spec.vdd - 0.5) ** 2

            def slack(name: str, value: Value) -> Floats:
                rule = RULES[name]
                extra = rule.guard + self.tightened.get(name, 0.0)
                return np.asarray(rule.slack(value, spec.limits[name]) - extra)

            # One constraint for each transistor is smooth, where their least is not.
            room = estimates.headroom(circuit, outcome.states)
            slacks = {
                f"{name} is not saturated": slack("saturation_margin", v)
                for name, v in room.items()
            }
            limits = (name for name in spec.limits if name != "saturation_margin")
            slacks |= {name: slack(name, found[RULES[name].figure]) for name in limits}
            for name in (t.name for t in circuit.transistors if t.gate not in outcome.biased):
                ft = outcome.states[name]["gm"] / (2 * np.pi * outcome.states[name]["cgg"])
                fault = f"{name} has an fT under {_LEAST_FT:g} times the gain-bandwidth"
                slacks[fault] = np.log(ft / (_LEAST_FT * found["gbw"]))
        slacks["an inner loop rings"] = found["damping"] - _LEAST_DAMPING
        slacks |= outcome.inside
        usable = np.isfinite(np.broadcast_arrays(cost, *slacks.values())).all(axis=0)
        slacks = {name: np.where(usable, values, -UNUSABLE) for name, values in slacks.items()}
        return Scores(np.where(usable, cost, UNUSABLE), slacks, found)

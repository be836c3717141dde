"""A sized amplifier: its devices, what it is predicted to do, and how to prove it."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gmid import files
from gmid.circuits.blocks.amplifier import spec_file, summary, swing
from gmid.circuits.blocks.amplifier.analysis import Analysis
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.circuits.blocks.amplifier.pins import PLUS
from gmid.circuits.blocks.amplifier.setup import Feedback
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.technology import Device, Source, Technology, source_for
from gmid.circuits.sketch import performance, report, simulation, specification
from gmid.circuits.sketch.draft import SlewLimit
from gmid.circuits.sketch.performance import Performance
from gmid.circuits.sketch.specification import Specification
from gmid.circuits.study.specification import Specification as Study
from gmid.errors import InputError, warn
from gmid.keywords import suggesting
from gmid.models.load import load_model
from gmid.models.osdi.model import Compiled
from gmid.models.point import OperatingPoint
from gmid.table.table import Table


class Amplifier:
    """The result of `design`. Print it for a report."""

    def __init__(
        self,
        circuit: Circuit,
        at: Mapping[str, float],
        start: Mapping[str, float],
        spec: Specification,
        sources: Mapping[str, Source],
        slew_limits: Sequence[SlewLimit],
    ) -> None:
        self._circuit, self._at = circuit, at
        self._spec, self._sources, self._slew_limits = spec, sources, slew_limits
        limits = {x.measure.name: x for x in spec.limits.values() if x.measure.name in MEASURES}
        conditions = spec_file.combinations({name: [value] for name, value in at.items()})
        spec_file.check_levels(conditions)
        parts = circuit, Technology(devices=sources), conditions, spec.setup
        self.analysis = Analysis(Study(*parts, limits, MEASURES["current"]), start, stepped=False)
        """The same amplifier as `analyse` gives one, for further figures, files and `verify`."""
        if not np.isnan(self.analysis.oscillations[0]):
            warn(f"The {circuit.name} oscillates here. {self.analysis.faults[0]}")
        self.predicted = performance.predicted(
            self.analysis.solution, slew_limits, start, spec.band
        )
        """Its figures, from the DC and small-signal solution of the whole circuit."""
        # Knowing the topology gives a better estimate than a netlist does.
        self.analysis.figures["slew_rate"] = np.array([self.predicted.slew_rate])

    @property
    def topology(self) -> str:
        """The name of its topology."""
        return self._circuit.name

    @property
    def devices(self) -> Mapping[str, OperatingPoint]:
        """Each transistor's size and operating point, by name."""
        return self.analysis.devices

    @property
    def elements(self) -> Mapping[str, float]:
        """The value of each reference current, cascode level, resistor and capacitor."""
        return {element.name: element.value for element in self._circuit.elements}

    @property
    def margins(self) -> dict[str, float]:
        """By how much the prediction is inside each limit, in that limit's unit."""
        return {
            name: float(limit.margins(value))
            for name, limit in self._spec.limits.items()
            if (value := getattr(self.predicted, limit.measure.name)) is not None
        }

    @property
    def meets_spec(self) -> bool:
        """Whether the prediction meets every limit, and it is a stable amplifier."""
        return not self.analysis.faults and all(margin >= 0 for margin in self.margins.values())

    @suggesting
    def check(
        self,
        *,
        temp: float | str | None = None,
        vdd: float | str | None = None,
        cl: float | str | None = None,
        vcm: float | str | None = None,
        vout: float | str | None = None,
        corner: str | None = None,
        nmos: Device | None = None,
        pmos: Device | None = None,
    ) -> "Amplifier":
        """Evaluate the same sizes and sources at another condition. What is left out stays.

        Args:
            temp: In °C.
            vdd: The supply, in V.
            cl: The load, in F.
            vcm: The input common mode, in V.
            vout: The output's level, in V.
            corner: One of a kit's.
            nmos: For any other corner: its table or model.
            pmos: Likewise.

        Returns:
            The amplifier there. See its `meets_spec` and `margins`.

        Raises:
            InputError: If a level is outside the supply, or `corner` is given without a kit.

        Example:
            >>> tables = {"nmos": "generic180:nmos", "pmos": "generic180:pmos"}
            >>> ota = gmid.circuits.design("ota5t", **tables, vdd=1.8, cl="1p", gbw=1e6, gain_db=50)
            >>> ota.check(cl="2p").meets_spec
            False
        """
        given = {"temp": temp, "vdd": vdd, "cl": cl, "vout": vout}
        at = dict(self._at)
        at |= {name: spec_file.condition(name, v) for name, v in given.items() if v is not None}
        if vcm is not None:
            if PLUS not in self._circuit.pins:
                raise InputError(f"A {self.topology} has one input, and so no common mode.")
            at["vcm"] = specification.common_mode(vcm, at["vdd"])
        sources = {
            name: source_for(name, device or _at_corner(self._sources[name], corner))
            for name, device in (("nmos", nmos), ("pmos", pmos))
        }
        start = self.predicted.nodes
        return Amplifier(self._circuit, at, start, self._spec, sources, self._slew_limits)

    def simulate(self) -> Performance:
        """Run the operating point, AC and noise analyses: in ngspice on a kit, or else in VACASK.

        Where ngspice is installed, a transient gives the slew rate too.

        Returns:
            The simulator's figures, in SI units.

        Raises:
            SimulatorError: If the `sim` extra is missing, or the simulator gives no result.

        Example:
            >>> tables = {"nmos": "generic180:nmos", "pmos": "generic180:pmos"}
            >>> ota = gmid.circuits.design("ota5t", **tables, vdd=1.8, cl="1p", gbw=1e6, gain_db=50)
            >>> round(ota.simulate().gbw / ota.predicted.gbw, 2)
            1.0
        """
        return simulation.simulate(self.analysis, self.predicted.nodes, self._spec.band)

    def write_netlist(
        self, folder: files.PathLike, simulator: Literal["ngspice", "vacask"] = "ngspice"
    ) -> Path:
        """Write a netlist that runs as it is, with its models.

        Args:
            folder: Where, made if need be.
            simulator: The one that is to run it.

        Returns:
            The netlist's file.

        Raises:
            InputError: If a table has no model to write.

        Example:
            >>> tables = {"nmos": "generic180:nmos", "pmos": "generic180:pmos"}
            >>> ota = gmid.circuits.design("ota5t", **tables, vdd=1.8, cl="1p", gbw=1e6, gain_db=50)
            >>> ota.write_netlist("ota").exists()
            True
        """
        return simulation.write(self.analysis, files.as_path(folder), simulator, self._spec.band)

    @functools.cached_property
    def _levels(self) -> str:
        """A gain holds at one level of the output, and a user's feedback may set another."""
        line, solution = summary.swing_line(self.analysis), self.analysis.solution
        if PLUS not in self._circuit.pins:
            return line
        (gain,) = swing.sweep(solution, solution.at["vcm"], Feedback("follower")).gains_db
        return f"{line} As a follower it is {'not found' if np.isnan(gain) else f'{gain:.1f} dB'}."

    def to_dict(self) -> dict[str, Any]:
        """All that the report says, in SI units, ready for JSON."""
        wiring = {
            t.name: dict(
                zip(("polarity", "drain", "gate", "source"), (t.device, *t.nodes[:3]), strict=True)
            )
            for t in self._circuit.transistors
        }
        at = {"vin" if name == "vcm" else name: value for name, value in self._at.items()}
        return {
            "topology": self.topology,
            "conditions": at | {"noise_frequency": self._spec.noise_frequency},
            "meets_spec": self.meets_spec,
            "limits": self._spec.bounds,
            "predicted": self.predicted.to_dict(),
            "margins": self.margins,
            "devices": {name: wiring[name] | op.to_dict() for name, op in self.devices.items()},
            "elements": self.elements,
            "nodes": self.predicted.nodes,
        }

    def report(
        self, simulated: Performance | None = None, checks: Mapping[str, "Amplifier"] | None = None
    ) -> str:
        """Devices, performance and margins as text.

        A simulation stands beside the prediction, and results of `check` follow under their labels.
        """
        parts: tuple[str, ...] = (
            report.conditions(self.topology, self._at),
            report.devices(self._circuit, self.devices),
            report.performance(self._spec, self.predicted, simulated),
            "\n".join([self._levels, *summary.all_remarks(self.analysis)[1:]]),
        )
        if any(isinstance(source, Table) for source in self._sources.values()):
            parts += ("From imported tables, in which IC and VDSAT may be estimates.",)
        others = {label: check.predicted for label, check in (checks or {}).items()}
        if others:
            parts += (report.corners(self._spec, others),)
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return summary.page(self.analysis).as_html()

    def __repr__(self) -> str:
        return self.report()


def _at_corner(source: Source, corner: str | None) -> Source:
    if corner is None:
        return source
    if not isinstance(source, Compiled) or source.origin.own_code or source.is_replaced:
        raise InputError(f"{source.name} is no kit's. Pass the corner's models as nmos and pmos.")
    origin = source.origin
    return load_model(origin.source, origin.device, corner=corner, params=origin.params)

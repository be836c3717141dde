"""A sized amplifier: its devices, what it is predicted to do, and how to prove it."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gmid import files
from gmid.circuits.blocks.amplifier import spec_file, summary, swing, verification
from gmid.circuits.blocks.amplifier.analysis import Analysis
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.circuits.blocks.amplifier.setup import Feedback, Setup
from gmid.circuits.measures.limits import Limit
from gmid.circuits.netlist.technology import Device, Source, Technology, source_for
from gmid.circuits.sketch import prediction, report, specification
from gmid.circuits.sketch.draft import Draft
from gmid.circuits.sketch.estimates import SlewLimit
from gmid.circuits.sketch.performance import Performance
from gmid.circuits.sketch.specification import RULES, Specification
from gmid.circuits.study.specification import Specification as Judged
from gmid.errors import InputError, SimulatorError, warn
from gmid.keywords import suggesting
from gmid.models.base import Model
from gmid.models.load import load_model
from gmid.models.osdi.model import Compiled
from gmid.models.point import OperatingPoint
from gmid.simulators import ngspice
from gmid.table.table import Table


class Amplifier:
    """The result of `design`. Print it for a report."""

    def __init__(
        self,
        circuit: Draft,
        spec: Specification,
        sources: Mapping[str, Source],
        slew_limits: Sequence[SlewLimit],
    ) -> None:
        self._spec, self._sources, self._slew_limits = spec, sources, slew_limits
        limits = {
            RULES[name].figure: Limit(
                MEASURES[RULES[name].figure],
                *((limit,) if RULES[name].sign > 0 else (-math.inf, limit)),
            )
            for name, limit in spec.limits.items()
            if name != "swing"
        }
        setup = Setup(frequencies={"noise": spec.noise_frequency})
        parts = circuit.described(), Technology(devices=sources), circuit.condition(), setup
        self.analysis = Analysis(
            Judged(*parts, limits, MEASURES["current"]), circuit.nodes, stepped=False
        )
        """The same amplifier as `analyse` gives one, for further figures, files and `verify`."""
        solution = self.analysis.solution
        nodes = {node: float(solution.levels[node][0]) for node in circuit.nodes}
        self._circuit = dataclasses.replace(circuit, nodes=nodes)
        if not math.isnan(self.analysis.oscillations[0]):
            warn(f"The {circuit.topology} oscillates here. {self.analysis.faults[0]}")
        self.predicted = prediction.performance(self.analysis, self._circuit, spec, slew_limits)
        """Its figures, from the DC and small-signal solution of the whole circuit."""
        # Knowing the topology gives a better estimate than a netlist does.
        self.analysis.figures["slew_rate"] = np.array([self.predicted.slew_rate])

    @property
    def topology(self) -> str:
        """The name of its topology."""
        return self._circuit.topology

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
            name: RULES[name].sign * (value - limit)
            for name, limit in self._spec.limits.items()
            if (value := getattr(self.predicted, RULES[name].figure)) is not None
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
        changes: dict[str, Any] = {
            "load" if name == "cl" else name: spec_file.condition(name, value)
            for name, value in given.items()
            if value is not None
        }
        circuit = dataclasses.replace(self._circuit, **changes)
        if vcm is not None:
            if not circuit.differential:
                raise InputError(f"A {self.topology} has one input, and so no common mode.")
            circuit = dataclasses.replace(circuit, vin=specification.common_mode(vcm, circuit.vdd))
        spec_file.check_levels(circuit.condition())
        sources = {
            name: source_for(name, device or _at_corner(self._sources[name], corner))
            for name, device in (("nmos", nmos), ("pmos", pmos))
        }
        return Amplifier(circuit, self._spec, sources, self._slew_limits)

    @property
    def _is_on_a_kit(self) -> bool:
        return any(isinstance(source, Compiled) for source in self._sources.values())

    def _bench(self) -> tuple[Draft, dict[Any, Model], dict[str, Any]]:
        for source in self._sources.values():
            if not isinstance(source, Model):
                raise InputError(
                    f"The table {source.name} has no model to simulate. Put the sizes into your "
                    "own netlist, or fit a model with gmid fit."
                )
        analyses = {"frequencies": self._spec.band, "noise_frequency": self._spec.noise_frequency}
        return self._circuit, dict(self._sources), analyses  # type: ignore[arg-type]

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
        from gmid.circuits.sketch.in_vacask import simulate

        circuit, models, analyses = self._bench()
        if self._is_on_a_kit:
            found = prediction.in_ngspice(self.analysis, circuit)
        else:
            found = simulate(circuit, models, **analyses)
        try:
            steps = (
                verification.simulate_steps(
                    self.analysis.solution, self.analysis.windows, shown=False
                )
                if ngspice.is_installed()
                else []
            )
        except SimulatorError as error:  # the other figures stand without the transient
            warn(f"The slew rate is not simulated. {error}")
            return found
        return dataclasses.replace(found, slew_rate=steps[0].slew_rate) if steps else found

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
        from gmid.circuits.sketch.open_loop import write

        circuit, models, analyses = self._bench()
        if self._is_on_a_kit and simulator == "ngspice":
            return self.analysis.write_netlist(folder)[0]
        return write(circuit, models, files.as_path(folder), simulator, **analyses)

    @functools.cached_property
    def _levels(self) -> str:
        """A gain holds at one level of the output, and a user's feedback may set another."""
        line, solution = summary.swing_line(self.analysis), self.analysis.solution
        if not self._circuit.differential:
            return line
        (gain,) = swing.sweep(solution, solution.at["vcm"], Feedback("follower")).gains_db
        return f"{line} As a follower it is {'not found' if np.isnan(gain) else f'{gain:.1f} dB'}."

    def to_dict(self) -> dict[str, Any]:
        """All that the report says, in SI units, ready for JSON."""
        circuit = self._circuit
        wiring = {
            t.name: {"polarity": t.polarity, "drain": t.drain, "gate": t.gate, "source": t.source}
            for t in circuit.transistors
        }
        return {
            "topology": self.topology,
            "conditions": {
                "vdd": circuit.vdd,
                "cl": circuit.load,
                "temp": circuit.temp,
                "vin": circuit.vin,
                "vout": circuit.vout,
                "noise_frequency": self._spec.noise_frequency,
            },
            "meets_spec": self.meets_spec,
            "limits": dict(self._spec.limits),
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
            report.conditions(self._circuit),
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

"""A kit's or a library's transistor as a `Model`."""

import dataclasses
import functools
import json
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmid import arguments, quantities
from gmid.arguments import Floats
from gmid.errors import InputError, OutOfRangeError, warn
from gmid.findings import Finding
from gmid.models import validity
from gmid.models.base import Model, Ranges
from gmid.models.osdi import batches, choosing, families, library, scope, soundness, transistors
from gmid.models.osdi.binaries import Binary
from gmid.models.osdi.flattened import Flattened
from gmid.models.osdi.instances import EXACT, MOST_INSTANCES, SINGLE, Device, Sizes
from gmid.models.osdi.origin import Origin
from gmid.models.osdi.requests import Sweeps
from gmid.models.osdi.resident import Resident
from gmid.models.osdi.transistors import Chooser, Transistors
from gmid.quantities import NAMES
from gmid.units import engineering
from gmid_kernels import entries

if TYPE_CHECKING:
    from gmid.models.osdi.preparing import Preparation

_CHUNK = 16384  # sizes
_UNSTORED = ("ispec", "af", "idvar", "ig", "igd", "igs")
_ROUNDING = 1e-9
_OVERDRIVEN = 1.4  # of the supply: IHP's 1.2 V devices are rated for 1.65 V


class Compiled(Model):
    kind = "osdi"
    revision = 2
    smooth = False
    deferred = ("ic", "ispec", "idvar")
    independent_fingers = False
    is_own = False

    def __init__(
        self,
        name: str,
        flattened: Flattened,
        binary: Binary,
        origin: Origin,
        changes: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(name, flattened.polarity, {})
        self.flattened, self.binary, self.origin = flattened, binary, origin
        self._changes = dict(changes or {})
        self._draws: dict[str, float] = {}
        self.title = families.TITLES.get(flattened.family, flattened.module)
        self.findings = tuple(flattened.findings)
        if origin.copy:
            self.findings += (Finding("note", f"the kit is {origin.copy}."),)
        self._device = Device(self.name, flattened, library.load(binary.path)[flattened.module])
        own = transistors.outputs(self._device)
        self.outputs = tuple(name for name in NAMES if name in own)
        self._vdd = origin.vdd or scope.guessed_node(flattened).vdd
        self.lanes = choosing.Lanes(self._preparation)

    def _preparation(self) -> "Preparation":
        from gmid.models.osdi import sampling
        from gmid.models.osdi.preparing import Preparation

        sampler = functools.partial(sampling.sample, self.flattened, self._sizes, self._vdd)
        digests = self.binary.digest, self.flattened.digest
        return Preparation(self._device, f"the vector code of {self.name}", digests, sampler)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.name, self.flattened, self.binary, self.origin, self._changes)

    @functools.cached_property
    def stored(self) -> tuple[str, ...]:  # type: ignore[override]
        leaks = self._typical(["ig"])[0] != 0
        kept = {"igd", "igs"} if leaks else set()
        return tuple(name for name in self.outputs if name not in _UNSTORED or name in kept)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The cards' parameters that depend on no size. A bin's are named as in `"2.vth0"`."""
        bins = self.flattened.bins
        prefixes = [f"{one.name.rpartition('.')[2]}." if len(bins) > 1 else "" for one in bins]
        return MappingProxyType(
            {
                prefix + name: value
                for prefix, one in zip(prefixes, bins, strict=True)
                for name, value in one.constants.items()
                if isinstance(value, float)
            }
        )

    def replace(self, **parameters: float | str) -> Self:
        """A copy in which every bin has these parameters."""
        known, changes = self._device.module.parameters, {}
        for name, value in parameters.items():
            arguments.refuse_unknown(f"A {self.title} model", [name.lower()], known)
            changes[name.lower()] = arguments.number(name, value)
        numbers = {known[name].number for name in changes}
        fixed = {"type", "version", *(n for b in self.flattened.branches for n in b.parameters)}
        if taken := [n.upper() for n in fixed if n in known and known[n].number in numbers]:
            raise InputError(f"{taken[0]} of {self.name} is set for each device, not by its card.")

        def kept(values: Mapping[str, Any]) -> dict[str, Any]:
            return {name: v for name, v in values.items() if known[name].number not in numbers}

        bins = [
            dataclasses.replace(
                one, constants=kept(one.constants) | changes, varying=kept(one.varying)
            )
            for one in self.flattened.bins
        ]
        flattened = dataclasses.replace(self.flattened, bins=bins)
        return type(self)(self.name, flattened, self.binary, self.origin, self._changes | changes)

    @property
    def is_replaced(self) -> bool:
        """Whether it differs from its library, so that a simulator would not find it there."""
        return bool(self._changes)

    @functools.cached_property
    def _sizes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return scope.sizes(self.flattened, self.origin)

    @functools.cached_property
    def edges(self) -> Mapping[str, Floats]:  # type: ignore[override]
        return scope.edges(self.flattened)

    def _typical(self, names: Sequence[str], **at: float) -> Floats:
        (shortest, longest), (narrowest, widest) = self._sizes
        size = {"W": np.clip(5e-6, narrowest, widest), "L": min(2 * shortest, longest)}
        point = {"temp": 27.0, **size, "vsb": 0.0, "vds": self._vdd / 2, "vgs": self._vdd / 2} | at
        return self.compute(np.array([[point[name]] for name in quantities.AXES]), names)[:, 0]

    @functools.cached_property
    def ranges(self) -> Ranges:
        vsb = round(min(self._vdd * 2 / 3, 3.0), 1)
        low, high, hot = self._vdd / 4, self._vdd / 2, self._vdd / 4 - 0.1
        if "vt" in self.outputs:
            biases: tuple[dict[str, float], ...] = ({}, {"vsb": vsb}, {"temp": 127.0})
            low, high, hot = (float(self._typical(["vt"], **at)[0]) for at in biases)
        most = _OVERDRIVEN * self._vdd
        beyond = {"vgs": (-most, most), "vds": (0.0, most), "vsb": (-0.6, most)}
        beyond["temp"] = (-55.0, 175.0)
        shifts = high, high - low, abs(hot - low) / 100
        return Ranges(self._vdd, *self._sizes, vsb, *shifts, beyond=beyond)

    @functools.cached_property
    def flicker_exponent(self) -> float:
        return float(self._typical(["af"])[0])

    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        lengths, widths = (sizes.ravel() for sizes in np.broadcast_arrays(lengths, widths))
        self.check_devices(lengths, widths)
        ones = np.ones(len(lengths))
        for start in range(0, len(lengths), _CHUNK):
            part = slice(start, start + _CHUNK)
            self._choose(self.flattened.inputs(lengths[part], widths[part], ones[part], 27.0))

    def check_devices(self, lengths: Floats, widths: Floats) -> None:
        """The bin may depend on the number of fingers, so it is checked as each is set up."""
        if self.flattened.is_unlimited:
            self._check_stated_limits(lengths, widths)

    def _check_stated_limits(self, lengths: Floats, widths: Floats) -> None:
        limits = (("L", lengths, self.origin.lengths), ("W", widths, self.origin.widths))
        for size, values, (least, most) in ((s, v, lim) for s, v, lim in limits if lim):
            which = "a finger of W" if size == "W" else "L"
            if values.min(initial=math.inf) < least * (1 - _ROUNDING):
                raise OutOfRangeError(
                    f"{self.name} cannot be made with {which} = {engineering(values.min(), 'm')}. "
                    f"The least is {engineering(least, 'm')}."
                )
            if values.max(initial=0) > most * (1 + _ROUNDING):
                warn(
                    f"{self.name} is modelled up to {engineering(most, 'm')}, and is extrapolated "
                    f"to {which} = {engineering(values.max(), 'm')}."
                    + (" Give nf to split it." if size == "W" else "")
                )

    def _choose(self, inputs: Mapping[str, Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        branches, bins = self.flattened.choose(inputs)
        if (bins < 0).any():
            raise scope.no_bin(self.name, self.flattened, inputs, int(np.argmin(bins)))
        return branches, bins

    def refused(self, lengths: ArrayLike, widths: ArrayLike, fingers: ArrayLike) -> Floats:
        """A row of L and one of W, for the fingers at which a simulator stops. NaN is skipped."""
        sizes = np.array(np.broadcast_arrays(lengths, widths, fingers), float).reshape(3, -1)
        each_length, each_width, counts = sizes = np.unique(sizes[:, sizes[1] > 0], axis=1)
        inputs = self.flattened.inputs(each_length, each_width, counts, 27.0)
        return sizes[:2, soundness.margins(self.flattened, inputs) < 0]

    def warn_of_refused(self, lengths: Floats, widths: Floats, fingers: Floats) -> None:
        if not validity.warns() or not np.any(narrow := widths < self.narrowest_sound_finger):
            return
        refused = self.refused(lengths, np.where(narrow, widths, np.nan), fingers)
        if refused.size:
            length, width = (engineering(size, "m") for size in refused[:, 0])
            warn(
                f"With L = {length} and a finger of W = {width}, {self.name} has a negative "
                "parameter that BSIM forbids, so simulators refuse it. Make the finger "
                f"{engineering(self.narrowest_sound_finger, 'm')} or wider."
            )

    @functools.cached_property
    def narrowest_sound_finger(self) -> float:
        """From this width on, a simulator takes every length. A bin is worst at its edges."""

        def with_edges(name: str, sizes: Floats) -> Floats:
            edges = self.edges.get(name, sizes)
            own = np.concatenate([sizes, edges * (1 - 1e-6), edges * (1 + 1e-6)])
            return np.unique(own.clip(sizes[0], sizes[-1]))

        lengths, (narrowest, widest) = self._sizes
        widths = np.geomspace(narrowest, min(widest, 4 * narrowest), 100)
        sizes = with_edges("L", np.array(lengths)), with_edges("W", widths)
        return soundness.narrowest(self.flattened, *sizes)

    def covers(self, lengths: Floats, widths: Floats, fingers: Floats) -> NDArray[np.bool_]:
        return self.flattened.choose(self.flattened.inputs(lengths, widths, fingers, 27.0))[1] >= 0

    def transistors(
        self, lengths: Floats, widths: Floats, fingers: Floats, temps: Floats
    ) -> Transistors:
        return self._ready(np.array([temps, widths, lengths, fingers]), self.lanes.for_points)

    def resident(self, devices: Floats, which: NDArray[np.int64]) -> Resident:
        """An instance of each of these `devices`, for a circuit.

        Their rows are the temperature, a finger's width, L, nf, and then any random variables.
        """
        (temps, widths, lengths, fingers), draws = devices[:4], devices[4:]
        self.check_devices(lengths, widths)
        inputs = self.flattened.inputs(lengths, widths, fingers, temps)
        choice = self._choose(inputs)  # a deviated device keeps its bin
        inputs |= self._draws | self.flattened.drawn(draws)
        return Resident(Sizes(self._device, inputs, *choice), which, self.lanes.for_points)

    def _ready(self, devices: Floats, chooser: Chooser, tolerance: float = EXACT) -> Transistors:
        """The rows of `devices` are the temperature, a finger's width, L and nf."""
        temps, widths, lengths, fingers = devices
        inputs = self.flattened.inputs(lengths, widths, fingers, temps)
        choice = self._choose(inputs)  # a deviated device keeps its bin
        return Transistors(
            self._device, inputs | self._draws, choice, self._vdd, chooser, tolerance
        )

    @property
    def random_variables(self) -> int:
        return max(self.flattened.variables.values(), default=-1) + 1

    def deviated(self, length: float, width: float, fingers: int, draws: Floats) -> Model:
        twin = object.__new__(Compiled)
        vars(twin).update(vars(self), _draws=self.flattened.drawn(draws))
        return twin

    def compute(self, points: Floats, names: Sequence[str]) -> Floats:
        return self.compute_devices(points, np.ones(points.shape[1]), names)

    def compute_devices(self, points: Floats, fingers: Floats, names: Sequence[str]) -> Floats:
        devices, biases = np.concatenate([points[:3], fingers[None]]), points[:2:-1]
        if len(fingers) == 1:
            one = self._ready(devices, self.lanes.for_points)
            return one.compute(np.zeros(1, np.int64), biases, names)
        program = self.lanes.for_points(len(fingers))
        ready = functools.partial(self._ready, chooser=lambda _: program)
        return batches.compute(devices, biases, names, ready, self._bins, on_lanes=bool(program))

    def _bins(self, devices: Floats) -> NDArray[np.intp]:
        temps, widths, lengths, fingers = devices
        return self.flattened.choose(self.flattened.inputs(lengths, widths, fingers, temps))[1]

    def prepare(self, dtype: str, *, single: bool) -> None:
        entries.set_up_osdi.load()
        entries.evaluate_osdi.load()

    def fill(
        self,
        axes: Sequence[Floats],
        rows: range,
        names: Sequence[str],
        out: NDArray[Any],
        *,
        single: bool = False,
    ) -> None:
        temps, widths, lengths, vsb, vds, vgs = axes
        tolerance = SINGLE if out.dtype == np.float32 else EXACT
        program = self.lanes.for_table(math.prod(map(len, axes)))
        sheets = len(vsb) * len(vds)
        for start in range(rows.start, rows.stop, MOST_INSTANCES):
            device, sheet = np.divmod(
                np.arange(start, min(start + MOST_INSTANCES, rows.stop)), sheets
            )
            numbers = np.arange(device[0], device[-1] + 1)
            t, w, k = np.unravel_index(numbers, (len(temps), len(widths), len(lengths)))
            devices = np.array([temps[t], widths[w], lengths[k], np.ones(len(k))])
            biases = np.array([np.zeros(len(sheet)), vds[sheet % len(vds)], vsb[sheet // len(vds)]])
            sweeps, first = Sweeps(device - device[0], biases, vgs), (start - rows.start) * len(vgs)
            ready = self._ready(devices, lambda _: program, tolerance)
            ready.fill(sweeps, names, out[:, first : first + sweeps.size])

    def describe(self) -> dict[str, Any]:
        """A reference to the library, and a digest. The kit's parameters stay out of tables."""
        origin = self.origin
        reference = {name: getattr(origin, name) for name in ("source", "device", "corner")}
        reference |= {
            "params": origin.params,
            "own_code": origin.own_code,
            "changes": self._changes,
        }
        return {
            "model_title": self.title,
            "model_source": json.dumps(reference),
            "model_digest": self.digest,
        }

    @property
    def digest(self) -> str:
        """Changes with anything that could change a result."""
        return f"{self.flattened.digest[:32]}-{self.binary.digest}-{self._vdd:g}"

    def _identity(self) -> tuple[Any, ...]:
        return self.kind, self.digest

    def _no_export(self, form: str) -> InputError:
        return InputError(
            f"{self.name} is a {self.title} model, which gmid does not write as {form}. "
            f"A netlist includes its library, {self.origin.library}. For an EKV card, use gmid fit."
        )

"""Set up instances of a flattened device for given sizes, and run the kernel on them."""

import copy
import ctypes
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import quantities, runtime  # noqa: F401  (runtime says where kernels are cached)
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models.osdi import abi, library
from gmid.models.osdi.flattened import FINGERS, LENGTH, TEMPERATURE, WIDTH, Flattened, only
from gmid.models.osdi.library import Module
from gmid.models.osdi.requests import Indices, Outputs, Sweeps
from gmid_kernels import entries
from gmid_kernels.constants import ZERO_CELSIUS
from gmid_kernels.osdi import records
from gmid_kernels.osdi.records import PROBED_RNOIB
from gmid_kernels.osdi_lanes.layout import NOISE_INPUTS

MOST_INSTANCES = 1024
"""At a time, since each takes some 15 kB."""
EXACT, SINGLE = 1e-10, 3e-7
"""How closely the inner nodes are solved, in volts: for queries, and for float32 tables."""

# What a module may ask of its simulator. There is no gmin: the results are the device's own.
# fmt: off
_SIMULATOR = {
    "gmin": 0.0, "gdev": 0.0, "tnom": 27.0, "scale": 1.0, "shrink": 0.0, "sourceScaleFactor": 1.0,
    "iteration": 2.0, "reltol": 1e-3, "abstol": 1e-12, "vntol": 1e-6, "epsmin": 1e-28,
}
# The operating-point variables that give each quantity: the first found, for any module.
_VARIABLES = {
    "vt": ("vth", "von", "vt"), "vdsat": ("vdsat", "vdss"),
    "igs": ("igs",), "igd": ("igd",), "igcs": ("igcs",), "igcd": ("igcd",),
}
# fmt: on
_NAMES = (ctypes.c_char_p * (len(_SIMULATOR) + 1))(*map(str.encode, _SIMULATOR), None)
_VALUES = (ctypes.c_double * len(_SIMULATOR))(*_SIMULATOR.values())
_NO_TEXTS = (ctypes.c_char_p * 1)(None)
_HOLISTIC_DEFAULTS = {"rnoia": 0.577, "rnoib": 0.5164, "tnoia": 1.5, "tnoib": 3.5}


class _Template(NamedTuple):
    """The memory of one branch in one bin, and what each new size must write into it."""

    block: NDArray[np.uint8]
    names: list[str]
    steps: tuple[int, ...]
    offsets: NDArray[np.intp]
    whole: NDArray[np.bool_]
    """Which of them are integers."""
    noise: tuple[float, float, float]


class Device:
    """A flattened device with its module. Threads may share it, but not its instances."""

    def __init__(self, name: str, flattened: Flattened, module: Module) -> None:
        self.name, self.flattened, self.module = name, flattened, module
        found = {
            name: module.variables[own]
            for name, spellings in _VARIABLES.items()
            for own in reversed(spellings)
            if own in module.variables and module.variables[own].type == abi.REAL
        }
        self.variables = {name: records.VARIABLES + k for k, name in enumerate(found)}
        """The row of each among the kernel's results."""
        self.sign = 1.0 if flattened.polarity == "nmos" else -1.0
        self.record = self._record(list(found.values()))
        self.template = functools.cache(self._template)

    def _record(self, variables: Sequence[library.Parameter]) -> NDArray[np.void]:
        module, d = self.module, self.module.descriptor
        record, block = np.zeros(1, records.MODULE), np.zeros(module.block_size, np.uint8)

        def place(variable: library.Parameter) -> int:
            return module.offset(block, variable, abi.IN_INSTANCE) - module.instance_offset

        fields: dict[str, Any] = {
            **{n: getattr(d, n) for n in ("setup_model", "setup_instance", "eval", "load_noise")},
            "load_residual": d.load_residual_resist,
            "load_charges": d.load_residual_react,
            "load_conductances": d.load_jacobian_resist,
            "load_capacitances": d.load_jacobian_react,
            **{
                name: ctypes.cast(getattr(d, name), ctypes.c_void_p).value or 0
                for name in ("jacobian", "collapsible", "noise_sources")
            },
            **{
                f"{name}_count": getattr(d, f"{name}_count")
                for name in ("node", "jacobian", "collapsible", "noise", "state")
            },
            **{
                name: getattr(d, f"{name}_offset")
                for name in ("collapsed", "node_mapping", "resist_pointers", "state_indices")
            },
            "variable_count": len(variables),
            "induced_noise": module.noise_sources.index("igig")
            if "igig" in module.noise_sources
            else -1,
        }
        if self.flattened.family == "bsim4":
            fields |= {
                "inner_terminals": [module.nodes.index(f"{end}_int") for end in "dgsb"],
                "channel_current": place(module.variables["id"]),
                "vdseff": place(module.variables["vdseff"]),
                "channel_noise": module.noise_sources.index("id"),
                "drain_noise": module.noise_sources.index("rd"),
                "source_noise": module.noise_sources.index("rs"),
            }
        for name, value in fields.items():
            record[name] = value
        record["variables"][0, : len(variables)] = [place(variable) for variable in variables]
        return record

    @functools.cached_property
    def binning_terms(self) -> set[str]:
        """Those of any bin, such as LVTH0 beside VTH0. One that a bin leaves out is 0."""
        given = {name for one in self.flattened.bins for name in one.constants}
        known = self.module.parameters
        return {
            name
            for name in given
            if name[0] in "lwp" and name[1:] in known and known[name].type == abi.REAL
        }

    def _template(self, key: int) -> _Template:
        module, flattened = self.module, self.flattened
        branch_number, bin_number = divmod(key, len(flattened.bins))
        branch, card = flattened.branches[branch_number], flattened.bins[bin_number]
        constants, noise = dict(card.constants), (0.0, 0.0, 0.0)
        if flattened.family == "bsim4" and constants.get("tnoimod") == 1:
            own = {name: float(constants.get(name, v)) for name, v in _HOLISTIC_DEFAULTS.items()}
            probed = own["tnoia"] or own["tnoib"]
            noise = own["rnoia"], own["rnoib"], own["tnoib"] / (probed or 1.0)
            constants |= {"tnoib": own["tnoia"], "rnoib": PROBED_RNOIB}
        block = np.zeros(module.block_size, np.uint8)
        module.give(block, constants, abi.SET)
        varying = [
            *((name, step, abi.SET) for name, step in card.varying.items()),
            *((name, step, abi.SET | abi.IN_INSTANCE) for name, step in branch.parameters.items()),
        ]
        offsets = [module.offset(block, module.parameters[n], flags) for n, _, flags in varying]
        return _Template(
            block,
            [name for name, _, _ in varying],
            (*(step for _, step, _ in varying), branch.copies),
            np.array(offsets, np.intp),
            np.array([module.parameters[name].type == abi.INTEGER for name, _, _ in varying], bool),
            noise,
        )


class Sizes:
    """Some devices, each in its branch and bin, with the parameters that their sizes set."""

    def __init__(
        self,
        device: Device,
        inputs: Mapping[str, Any],
        branches: Indices,
        bins: Indices,
        *,
        is_strict: bool = True,
    ) -> None:
        self.device, self.inputs = device, inputs
        self.keys = branches * len(device.flattened.bins) + bins
        """Of their templates."""
        by_steps: dict[tuple[int, ...], list[int]] = {}
        for key in np.flatnonzero(np.bincount(self.keys)).tolist():
            by_steps.setdefault(device.template(key).steps, []).append(key)
        self.values = np.zeros((max(map(len, by_steps), default=1) - 1, len(bins)))
        """A row for each of its template's `offsets`."""
        self.copies = np.empty(len(bins))
        """How many of each are in parallel, which the kernel's results leave out."""
        for steps, keys in by_steps.items():
            rows: Any = slice(None) if len(by_steps) == 1 else np.isin(self.keys, keys)
            own = only(inputs, 0 if len(bins) == 1 else rows)
            *values, self.copies[rows] = device.flattened.program.run(steps, own)
            for row, value in zip(self.values, values, strict=False):
                row[rows] = value
        self.is_finite = np.isfinite(self.values.sum(axis=0) + self.copies)
        if is_strict and not self.is_finite.all():
            number = int(np.argmin(self.is_finite))
            names = device.template(int(self.keys[number])).names
            lacking = (
                n for n, v in zip(names, self.values[:, number], strict=False) if not np.isfinite(v)
            )
            raise InputError(
                f"The library gives {next(lacking, 'm').upper()} no finite value for "
                f"{self.described(number)}. Choose a size that it is meant for."
            )

    def take(self, devices: Indices) -> "Sizes":
        other = copy.copy(self)
        other.inputs, other.keys = only(self.inputs, devices), self.keys[devices]
        other.values, other.copies = self.values[:, devices], self.copies[devices]
        return other

    def described(self, number: int) -> str:
        names = {"L": LENGTH, "W": WIDTH, "nf": FINGERS, "temp": TEMPERATURE}
        stated = (quantities.find(n).state(self.inputs[key][number]) for n, key in names.items())
        return f"{self.device.name} at {', '.join(stated)}"


class Instances:
    """An instance of the scalar module for each of some devices, set up and ready for any bias."""

    def __init__(self, sizes: Sizes) -> None:
        self._device = device = sizes.device
        self.copies, self.described = sizes.copies, sizes.described
        self._has_copies = bool((sizes.copies != 1).any())
        count, module = len(sizes.keys), device.module
        self.work = _new_work()
        self._blocks = np.empty((count, module.block_size), np.uint8)
        self.records = np.zeros(count, records.INSTANCE)
        for key in set(sizes.keys.tolist()):
            rows = np.flatnonzero(sizes.keys == key)
            self._fill(rows, device.template(key), sizes.values[:, rows])
        starts = self._blocks.ctypes.data + module.block_size * np.arange(count)
        self.records["model"], self.records["memory"] = starts, starts + module.instance_offset
        self.records["kelvin"] = sizes.inputs[TEMPERATURE] + ZERO_CELSIUS
        self.records["fingers"], self.records["sign"] = sizes.inputs[FINGERS], device.sign
        library.messages().clear()
        refused = int(entries.set_up_osdi(device.record, self.work, self.records))
        if refused >= 0:
            raise self._refusal(refused)

    def _fill(self, rows: Indices, template: _Template, values: Floats) -> None:
        self._blocks[rows], values = template.block, values[: len(template.offsets)]
        real, whole = ~template.whole, template.whole
        self._blocks.view(np.float64)[rows, template.offsets[real, None] // 8] = values[real]
        if whole.any():
            rounded = np.rint(values[whole])
            self._blocks.view(np.int32)[rows, template.offsets[whole, None] // 4] = rounded
        if template.noise[0]:
            for name, value in zip(NOISE_INPUTS, template.noise, strict=True):
                self.records[name][rows] = value

    def run(self, which: Indices, biases: Floats, rows: Sequence[int], tolerance: float) -> Floats:
        """These rows of the kernel's results. The rows of `biases` are VGS, VDS and VSB."""
        return self._run(which, biases, _plain(tuple(rows)), tolerance)

    def fill(self, sweeps: Sweeps, outputs: Outputs, out: Any, tolerance: float) -> None:
        """`out` has a row for each output."""
        which, biases = sweeps.points()
        values = self._run(which, biases, outputs, tolerance)
        values[: len(out)] *= outputs.signs
        for row, owner in enumerate(outputs.sums, len(out)):
            values[owner] += values[row]
        if self._has_copies:
            values[outputs.extensive] *= self.copies[which]
        if isinstance(out, np.ndarray):
            out[:] = values[: len(out)]
            return
        for target, own in zip(out, values, strict=False):
            target[:] = own

    def _run(self, which: Indices, biases: Floats, outputs: Outputs, tolerance: float) -> Floats:
        chosen, needs = outputs.rows, outputs.needs
        biases, which = np.array(biases, np.float64, order="C"), np.array(which, np.int64)
        out = np.empty((len(chosen), len(which)))
        memory = self._device.record, self.work, self.records
        failed = int(entries.evaluate_osdi(*memory, which, biases, needs, tolerance, chosen, out))
        if failed >= 0:
            named = zip(("vgs", "vds", "vsb"), biases[:, failed], strict=True)
            bias = ", ".join(quantities.find(name).state(value) for name, value in named)
            raise InputError(
                f"There is no convergence to a finite result for {self.described(which[failed])}, "
                f"{bias}.{_said()} Keep to the sizes and biases that the model is made for."
            )
        return out

    def _refusal(self, number: int) -> InputError:
        work, module = self.work[0], self._device.module
        count, address = int(work["setup_error_count"]), int(work["setup_errors"])
        outside = ""
        if count:
            numbers = (ctypes.c_uint32 * (2 * count)).from_address(address)[1::2]
            names = ", ".join(module.parameter_name(one).upper() for one in numbers)
            library.free(address)
            outside = f" Outside the model's bounds: {names}."
        return InputError(
            f"The module {module.name} refuses {self.described(number)}.{outside}{_said()} "
            "Check the card, and the size."
        )


@functools.lru_cache(maxsize=256)
def _plain(rows: tuple[int, ...]) -> Outputs:
    return Outputs(rows)


def _said() -> str:
    said = " ".join(dict.fromkeys(library.messages()))
    return f' It says: "{said}".' if said else ""


def simulator_parameters() -> list[int]:
    """The addresses that make up OSDI's OsdiSimParas."""
    return [ctypes.addressof(table) for table in (_NAMES, _VALUES, _NO_TEXTS, _NO_TEXTS)]


@functools.cache
def _blank_work() -> NDArray[np.void]:
    work = np.zeros(1, records.WORK)
    work["simulator_parameters"] = simulator_parameters()
    for name in ("follows", "reaches"):
        work[name][0, : records.TERMINALS] = np.eye(records.TERMINALS)
    return work


def _new_work() -> NDArray[np.void]:
    work = _blank_work().view(np.uint8).copy().view(records.WORK)
    record, address = work[0], work.ctypes.data
    record["address"] = address
    record["voltages_address"] = address + records.offset("voltages")
    record["states_address"] = address + records.offset("states")
    record["next_states_address"] = address + records.offset("states") + 8 * records.MOST_STATES
    return work

"""Set up instances of a flattened device for given sizes, and run the kernel on them."""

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
from gmid_kernels import entries
from gmid_kernels.constants import ZERO_CELSIUS
from gmid_kernels.osdi import records
from gmid_kernels.osdi.records import PROBED_RNOIB

Indices = NDArray[np.int64]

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

    def _template(self, branch_number: int, bin_number: int) -> _Template:
        module, flattened = self.module, self.flattened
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


class Instances:
    """One instance for each device in `inputs`, in the branch and bin given for it."""

    def __init__(
        self, device: Device, inputs: Mapping[str, Any], branches: Indices, bins: Indices
    ) -> None:
        self._device, self._inputs = device, inputs
        count, module = len(bins), device.module
        self._work = _new_work()
        self._blocks = np.empty((count, module.block_size), np.uint8)
        self._records = np.zeros(count, records.INSTANCE)
        self.copies = np.empty(count)
        """How many of each are in parallel, which the kernel's results leave out."""
        keys = branches * len(device.flattened.bins) + bins
        for key in set(keys.tolist()):
            template = device.template(*divmod(key, len(device.flattened.bins)))
            self._fill(np.flatnonzero(keys == key), template)
        starts = self._blocks.ctypes.data + module.block_size * np.arange(count)
        self._records["model"], self._records["memory"] = starts, starts + module.instance_offset
        self._records["kelvin"] = inputs[TEMPERATURE] + ZERO_CELSIUS
        self._records["fingers"] = inputs[FINGERS]
        self._records["sign"] = 1.0 if device.flattened.polarity == "nmos" else -1.0
        library.messages().clear()
        refused = int(entries.set_up_osdi(device.record, self._work, self._records))
        if refused >= 0:
            raise self._refusal(refused)

    def _fill(self, rows: Indices, template: _Template) -> None:
        program = self._device.flattened.program
        if len(rows) == 1:
            values = np.array(program.run(template.steps, only(self._inputs, rows[0])))[:, None]
        else:
            values = np.empty((len(template.steps), len(rows)))
            for row, value in enumerate(program.run(template.steps, only(self._inputs, rows))):
                values[row] = value
        if not np.isfinite(values).all():
            step, row = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"The library gives {[*template.names, 'm'][step].upper()} no finite value for "
                f"{self.described(rows[row])}. Choose a size that it is meant for."
            )
        self._blocks[rows], self.copies[rows] = template.block, values[-1]
        real, whole = ~template.whole, template.whole
        self._blocks.view(np.float64)[rows, template.offsets[real, None] // 8] = values[:-1][real]
        if whole.any():
            rounded = np.rint(values[:-1][whole])
            self._blocks.view(np.int32)[rows, template.offsets[whole, None] // 4] = rounded
        if template.noise[0]:
            for name, value in zip(
                ("rnoia", "rnoib", "tnoib_over_tnoia"), template.noise, strict=True
            ):
                self._records[name][rows] = value

    def run(self, which: Indices, biases: Floats, rows: Sequence[int], tolerance: float) -> Floats:
        """These rows of the kernel's results. The rows of `biases` are VGS, VDS and VSB."""
        chosen, needs = _request(tuple(rows))
        biases, which = np.array(biases, np.float64, order="C"), np.array(which, np.int64)
        out = np.empty((len(rows), len(which)))
        memory = self._device.record, self._work, self._records
        failed = int(entries.evaluate_osdi(*memory, which, biases, needs, tolerance, chosen, out))
        if failed >= 0:
            named = zip(("vgs", "vds", "vsb"), biases[:, failed], strict=True)
            bias = ", ".join(quantities.find(name).state(value) for name, value in named)
            raise InputError(
                f"There is no convergence to a finite result for {self.described(which[failed])}, "
                f"{bias}.{_said()} Keep to the sizes and biases that the model is made for."
            )
        return out

    def described(self, number: int) -> str:
        names = {"L": LENGTH, "W": WIDTH, "nf": FINGERS, "temp": TEMPERATURE}
        stated = (quantities.find(n).state(self._inputs[key][number]) for n, key in names.items())
        return f"{self._device.name} at {', '.join(stated)}"

    def _refusal(self, number: int) -> InputError:
        work, module = self._work[0], self._device.module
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
def _request(rows: tuple[int, ...]) -> tuple[Indices, int]:
    needs = 0
    for row in rows:
        if row >= records.GATE_NOISE:
            needs |= records.WITH_GATE_NOISE | records.WITH_NOISE | records.WITH_CAPACITANCES
        elif row >= records.VARIABLES:
            needs |= records.WITH_VARIABLES
        elif row >= records.THERMAL:
            needs |= records.WITH_NOISE
        elif row >= records.CAPACITANCES:
            needs |= records.WITH_CAPACITANCES
    return np.array(rows, np.int64), needs


def _said() -> str:
    said = " ".join(dict.fromkeys(library.messages()))
    return f' It says: "{said}".' if said else ""


@functools.cache
def _blank_work() -> NDArray[np.void]:
    work = np.zeros(1, records.WORK)
    tables = (_NAMES, _VALUES, _NO_TEXTS, _NO_TEXTS)
    work["simulator_parameters"] = [ctypes.addressof(table) for table in tables]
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

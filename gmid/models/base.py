"""What every transistor model offers. Nothing above this layer asks which model it has."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Literal, Protocol, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmid import arguments, quantities
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError, warn
from gmid.findings import Finding, decode
from gmid.keywords import Scalar, suggesting
from gmid.models import validity
from gmid.models.export import cards
from gmid.models.export.cards import Dialect, ModelCard
from gmid.models.point import Later, OperatingPoint, find_sweeps
from gmid.quantities import AXES, INPUTS
from gmid.text import printable
from gmid_kernels.lanes.program import Program

Polarity = Literal["nmos", "pmos"]

PARAMETER = "param_"
"""Starts the name of each attribute that holds a parameter."""

_MISMATCH = ("avto", "akp", "agamma")
_NEAR_TNOM = 10.0  # kelvins, within which a card that was made in the cold still holds

NEARLY_ZERO_VDS = 1e-7
"""Where a ratio that is 0/0 at VDS = 0 has its limit."""


@dataclass(frozen=True)
class Ranges:
    """The sizes and biases that a model is meant for, which set its default table."""

    vdd: float
    lengths: tuple[float, float]
    widths: tuple[float, float]
    vsb: float
    threshold: float
    """About the highest threshold voltage in these ranges."""
    body_shift: float
    """How far the threshold moves over the range of VSB."""
    drift: float
    """How far it moves for each kelvin."""
    plain: tuple[str, ...] = ()
    """The axes along which results are constant, or proportional to W, so that two nodes do."""
    fineness: float = 1.0
    """The number of nodes of L, VDS and temperature, relative to the usual."""
    beyond: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The biases and temperatures that a query on the model may give, if they pass its table's."""


class Transistors(Protocol):
    """Devices of given sizes and temperatures. For one thread at a time."""

    def compute(self, which: NDArray[np.int64], biases: Floats, names: Sequence[str]) -> Floats:
        """A row for each name. `which` has each point's device, and `biases` VGS, VDS and VSB."""


class Model(ABC):
    """A transistor model with its parameters. Get one from `gmid.load_model`.

    `evaluate`, `replace`, `to_card`, `to_verilog_a`, `name`, `polarity`, `kind` and `parameters`
    are public. The rest is the protocol between gmid's models and its tables and circuits.
    """

    kind: ClassVar[str]
    """Names the equations in table files."""
    title: str
    revision: ClassVar[int]
    """Raised whenever results change, so that tables built before count as out of date."""
    stored: tuple[str, ...]
    """The quantities that a table holds by default."""
    outputs: tuple[str, ...]
    """All that `compute` can give."""
    circuit_outputs: ClassVar[tuple[str, ...]] = ()
    """What it can give besides, and only a circuit needs."""
    smooth: ClassVar[bool] = True
    """False if results have kinks or steps, which interpolation must not overshoot."""
    interpolable: ClassVar[bool] = True
    """False if it has kinks in the bias, so that its tables must answer from the model itself."""
    saturation_only: ClassVar[bool] = False
    """True if the equations assume saturation, so that no current vanishes with VDS."""
    independent_fingers: ClassVar[bool] = True
    """False if `nf` fingers are not just `nf` times one, as where they share their junctions."""
    is_own: ClassVar[bool] = True
    """False if its equations are a library's, which a table cannot be sure to bring back."""
    program: Program | None = None
    """Its compiled equations, if they alone give its results over all of its ranges."""
    deferred: ClassVar[tuple[str, ...]] = ("idvar",)
    """The outputs that cost further evaluations, and so wait until they are read."""
    edges: Mapping[str, Floats] = MappingProxyType({})
    """The values of L and of W at which one bin gives way to the next."""
    findings: tuple[Finding, ...] = ()

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        self.name = printable(name)
        self.polarity = polarity
        self._parameters = dict(parameters)

    @property
    def parameters(self) -> Mapping[str, float]:
        """Every parameter by its lower-case SPICE name, with the signs that a card gives it."""
        return MappingProxyType(self._parameters)

    @property
    @abstractmethod
    def ranges(self) -> Ranges: ...

    def carrying(self, findings: Iterable[Finding]) -> Self:
        """Add findings to a model that has just been made."""
        self.findings = tuple(dict.fromkeys((*self.findings, *findings)))
        return self

    @abstractmethod
    def replace(self, **parameters: float | str) -> Self:
        """Make a copy with other parameters.

        Args:
            **parameters: Values by their SPICE names, in a card's units and signs. LAMBDA is
                `lambda_`.

        Returns:
            A model of the same kind. This one is unchanged.

        Raises:
            KeywordError: If the model has no such parameter.
            InputError: If a value is outside its physical range.

        Example:
            >>> gmid.load_model("generic180:nmos").replace(vto=0.5).parameters["vto"]
            0.5
        """

    @abstractmethod
    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        """Raise if the model does not hold for fingers of these sizes, which broadcast."""

    @abstractmethod
    def compute(self, points: Floats, names: Sequence[str]) -> Floats:
        """One row for each name, for single fingers. The rows of `points` follow `AXES`.

        It calls `check_solved`, so that no result is NaN or infinite.
        """

    def check_devices(self, lengths: Floats, widths: Floats) -> None:
        """`check_geometry`, less what `compute_devices` will check itself."""
        self.check_geometry(lengths, widths)

    def warn_of_refused(self, lengths: Floats, widths: Floats, fingers: Floats) -> None:  # noqa: B027
        """Warn of fingers that gmid can evaluate, but at which a simulator would stop."""

    def covers(self, lengths: Floats, widths: Floats, fingers: Floats) -> NDArray[np.bool_]:
        """Which devices with fingers of these sizes have a bin."""
        return np.ones(lengths.shape, bool)

    def compute_devices(self, points: Floats, fingers: Floats, names: Sequence[str]) -> Floats:
        """`compute`, for whole devices with so many of these fingers."""
        results = self.compute(points, names)
        if (fingers != 1).any():
            for row, name in zip(results, names, strict=True):
                if quantities.find(name).width_power:
                    row *= fingers
        return results

    def transistors(
        self, lengths: Floats, widths: Floats, fingers: Floats, temps: Floats
    ) -> Transistors:
        """Devices with fingers of these sizes, for a caller who will try many biases on each."""
        return _Unprepared(self, np.array([temps, widths, lengths]), fingers)

    def outer_resistance(self, lengths: Floats, widths: Floats) -> Floats:
        """A row for a finger's source and one for its drain. Its charges lie inside them."""
        return np.zeros((2, *lengths.shape))

    def mirrored(self) -> "Model":
        """With its source and drain exchanged. A symmetric model gives itself."""
        return self

    @property
    def coldest(self) -> float:
        """The temperature in °C below which its laws are known to fail."""
        return min(validity.CRYOGENIC_BELOW, self._parameters.get("tnom", 27.0) - _NEAR_TNOM)

    @property
    def random_variables(self) -> int:
        """How many independent ones make up a device's mismatch."""
        return 0

    def deviated(self, length: float, width: float, fingers: int, draws: Floats) -> "Model":
        """The model of one device with fingers of this size, whose variables have these values."""
        return self

    def compute_deviated(self, points: Floats, names: Sequence[str], draws: Floats) -> Floats:
        """`compute`, to first order in the random variables, of which `draws` has a row each."""
        return self.compute(points, names)

    def describe(self) -> dict[str, Any]:
        """The attributes from which `restore` brings it back. They change whenever it does."""
        return {PARAMETER + name: float(value) for name, value in self.parameters.items()}

    @classmethod
    def restore(cls, name: str, polarity: Polarity, attributes: Mapping[str, Any]) -> Self:
        own = {key: value for key, value in attributes.items() if key.startswith(PARAMETER)}
        model = cls(name, polarity, {key.removeprefix(PARAMETER): own[key] for key in own})
        return model.carrying(decode(attributes.get("findings", "[]")))

    def holds_in_single(self, axes: Mapping[str, Floats]) -> bool:
        """Whether `fill` can compute this grid in single precision, within 1e-4."""
        return False

    def prepare(self, dtype: str, *, single: bool) -> None:  # noqa: B027
        """Compile what `fill` needs, before a progress bar starts."""

    def fill(
        self,
        axes: Sequence[Floats],
        rows: range,
        names: Sequence[str],
        out: NDArray[Any],
        *,
        single: bool = False,
    ) -> None:
        """Write these sweeps of VGS, counted through the grid of `axes`, to the start of `out`."""
        sweep = len(axes[-1])
        flat = np.arange(rows.start * sweep, rows.stop * sweep)
        indices = np.unravel_index(flat, [len(axis) for axis in axes])
        points = np.array([axis[index] for axis, index in zip(axes, indices, strict=True)])
        out[:, : flat.size] = self.compute(points, names)

    @overload
    def evaluate(  # type: ignore[overload-overlap]
        self,
        *,
        L: Scalar,
        W: Scalar,
        vgs: Scalar,
        vds: Scalar,
        vsb: Scalar = ...,
        temp: Scalar = ...,
        nf: Scalar = ...,
    ) -> OperatingPoint[float]: ...

    @overload
    def evaluate(
        self,
        *,
        L: ArrayLike,
        W: ArrayLike,
        vgs: ArrayLike,
        vds: ArrayLike,
        vsb: ArrayLike = ...,
        temp: ArrayLike = ...,
        nf: ArrayLike = ...,
    ) -> OperatingPoint[Floats]: ...

    @suggesting
    def evaluate(
        self,
        *,
        L: ArrayLike | None = None,
        W: ArrayLike | None = None,
        vgs: ArrayLike | None = None,
        vds: ArrayLike | None = None,
        vsb: ArrayLike = 0.0,
        temp: ArrayLike = 27.0,
        nf: ArrayLike = 1,
    ) -> OperatingPoint[Any]:
        """Compute the operating point at a size and a bias.

        Arguments broadcast, are magnitudes for a PMOS, and may be text such as `"0.5u"`.

        Args:
            L: Drawn length, in m.
            W: Total width of all fingers, in m.
            vgs: Gate-source voltage, in V.
            vds: Drain-source voltage, in V. It must not be negative.
            vsb: Source-bulk voltage, in V, from -0.6 up.
            temp: Temperature, in °C.
            nf: Number of fingers.

        Returns:
            Every quantity of the model: floats, or arrays of the arguments' common shape.

        Raises:
            KeywordError: If `L`, `W`, `vgs` or `vds` is missing.
            OutOfRangeError: If the model has no card for the size.
            InputError: If a value is not a number, or is physically absurd.

        Example:
            >>> model = gmid.load_model("generic180:nmos")
            >>> round(model.evaluate(L="0.5u", W="10u", vgs=0.6, vds=0.9).gm_id, 2)
            11.99
        """
        given = dict(zip(INPUTS, (L, W, nf, vgs, vds, vsb, temp), strict=True))
        if missing := [name for name, value in given.items() if value is None]:
            raise KeywordError(f"evaluate needs {' and '.join(missing)}.")
        inputs = {name: arguments.checked(name, v) for name, v in given.items() if v is not None}
        arguments.common_shape(inputs)
        finger_widths = inputs["W"] / inputs["nf"]
        self.check_devices(inputs["L"], finger_widths)
        point = self.operating_point(inputs)
        self.warn_of_refused(inputs["L"], finger_widths, inputs["nf"])
        for doubt in validity.cold_doubts(self.coldest, inputs["temp"]):
            warn(f"{self.name}: {doubt.text}")
        if self.saturation_only:
            validity.warn_if_unsaturated(self.name, point.vds, point.vdsat)
        return point

    def operating_point(self, inputs: Mapping[str, Floats]) -> OperatingPoint:
        """`evaluate` for inputs that are known to be valid."""
        shape = arguments.common_shape(inputs)
        points = np.empty((len(AXES), *shape))
        values = {}
        for row, name in enumerate(AXES):
            points[row] = inputs[name]
            values[name] = points[row, ...]
        values["nf"] = np.broadcast_to(inputs["nf"].copy(), shape)
        if (inputs["nf"] != 1).any():
            values["W"] = values["W"].copy()
            points[AXES.index("W")] /= inputs["nf"]
        values = {name: values[name] for name in INPUTS}
        points, fingers = points.reshape(len(AXES), -1), values["nf"].reshape(-1)

        def computed(*names: str) -> Floats:
            return self.compute_devices(points, fingers, names).reshape(len(names), *shape)

        prompt = [name for name in self.outputs if name not in self.deferred]
        values |= dict(zip(prompt, computed(*prompt), strict=True))
        if "af" not in values:
            values["af"] = np.broadcast_to(self.flicker_exponent, shape)

        near_zero = None
        if (inputs["vds"] == 0).any():
            nudged = {**values, "vds": np.where(values["vds"], values["vds"], NEARLY_ZERO_VDS)}
            near_zero = functools.cache(lambda: self.operating_point(nudged))
        swept = find_sweeps(inputs, shape)
        # A negative VGS or VSB is legal. On a PMOS it is more likely a signed voltage, given where
        # gmid wants a magnitude, so the result gets a reminder.
        signed = self.polarity == "pmos" and any((inputs[n] < -0.2).any() for n in ("vgs", "vsb"))
        return OperatingPoint(
            self.name,
            values,
            later=Later([n for n in self.outputs if n in self.deferred], lambda n: computed(n)[0]),
            notes=[arguments.MAGNITUDES] if signed else [],
            findings=self.findings,
            swept=swept,
            near_zero_vds=near_zero,
            saturation_only=self.saturation_only,
        )

    def to_card(self, dialect: Dialect = "spice") -> str:
        """Write the model as a SPICE card with every parameter.

        Args:
            dialect: `"spice"` for a simulator's built-in model, or `"osdi"` for the module of
                `to_verilog_a`.

        Returns:
            Text that `load_model` reads back as an equal model.

        Raises:
            InputError: For a kit's model, which a netlist includes from its own library.

        Example:
            >>> gmid.load_model("generic180:nmos").to_card().splitlines()[1]
            '.model nmos nmos'
        """
        if dialect not in ("spice", "osdi"):
            raise InputError(f"dialect = {dialect!r} must be 'spice' or 'osdi'.")
        return cards.write(self.export_title, self.name, self.model_cards(dialect), self.findings)

    def to_verilog_a(self) -> str:
        """Write the model as a Verilog-A module, with its parameters as the defaults.

        Returns:
            The module's source.

        Raises:
            InputError: Unless it is EKV 2.6 or the simplified EKV model.

        Example:
            >>> "module gmid_ekv26_nmos" in gmid.load_model("generic180:nmos").to_verilog_a()
            True
        """
        raise self._no_export("Verilog-A")

    def model_cards(self, dialect: Dialect) -> list[ModelCard]:
        """What `to_card` writes: a card for each bin."""
        raise self._no_export(f"a card in the {dialect} dialect")

    def card_for(self, length: float, width: float) -> ModelCard:
        """The card that a finger of this size takes, for the module of `to_verilog_a`."""
        self.check_geometry(np.array(length), np.array(width))
        return self.model_cards("osdi")[0]

    @property
    def export_title(self) -> str:
        return f"{self.title} {self.polarity.upper()} model {self.name}, written by gmid"

    def _no_export(self, form: str) -> InputError:
        return InputError(
            f"{self.name} is a model of the kind {self.title}, which gmid cannot write as {form}. "
            "Write it as a SPICE card instead."
        )

    @property
    def flicker_exponent(self) -> float:
        return self._parameters.get("af", 1.0)

    def check_solved(self, solved: bool) -> None:
        if not solved:
            raise InputError(
                f"{self.name} has no finite result here, or no physical one. Check the units of "
                "its parameters, and that the size, bias and temperature are ones that it is "
                "meant for: a negative vsb turns a hot source junction on."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        """That of the nominal device: a table stored without the mismatch has the same model."""
        own = sorted(self._parameters.items())
        return self.kind, self.polarity, tuple(p for p in own if not p[0].endswith(_MISMATCH))

    def __repr__(self) -> str:
        return f"<{self.title} {self.polarity.upper()} model {self.name!r}>"


@dataclass(frozen=True)
class _Unprepared:
    """For a model to which a new size costs nothing."""

    model: Model
    sizes: Floats
    fingers: Floats

    def compute(self, which: NDArray[np.int64], biases: Floats, names: Sequence[str]) -> Floats:
        points = np.vstack([self.sizes[:, which], biases[::-1]])
        return self.model.compute_devices(points, self.fingers[which], names)

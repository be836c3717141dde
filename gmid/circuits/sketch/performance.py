"""What an amplifier achieves, whether predicted or simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from gmid.arguments import Floats
from gmid.units import engineering


def _figure(label: str, unit: str, **options: Any) -> Any:
    return field(metadata={"label": label, "unit": unit}, **options)


@dataclass(frozen=True, kw_only=True, eq=False)
class Performance:
    """Figures of merit in SI units. One that an analysis does not give is None."""

    gain_db: float = _figure("DC gain", "dB")
    gbw: float = _figure("gain-bandwidth", "Hz")
    """The frequency at which the gain falls through 1."""
    phase_margin: float = _figure("phase margin", "°")
    noise: float | None = _figure("input noise", "V/√Hz", default=None)
    """At the specification's `noise_frequency`, like its two parts."""
    thermal_noise: float | None = _figure("  thermal", "V/√Hz", default=None)
    flicker_noise: float | None = _figure("  flicker", "V/√Hz", default=None)
    slew_rate: float | None = _figure("slew rate", "V/s", default=None)
    swing: float | None = _figure("output swing", "V", default=None)
    saturation_margin: float | None = _figure("least VDS − VDSAT", "V", default=None)
    area: float | None = _figure("gate area", "m²", default=None)
    tail_current: float | None = _figure("tail current", "A", default=None)
    supply_current: float = _figure("supply current", "A")
    """All that the supply delivers, the mirrors' reference currents included."""
    nodes: Mapping[str, float] = field(repr=False)
    frequencies: Floats = field(repr=False)
    response: Any = field(repr=False)
    """The complex gain at `frequencies`."""

    def to_dict(self) -> dict[str, float]:
        """The figures that it has, by name."""
        found = {name: getattr(self, name) for name in LABELS}
        return {name: value for name, value in found.items() if value is not None}


LABELS = {f.name: f.metadata["label"] for f in fields(Performance) if f.metadata}
_UNITS = {f.name: f.metadata["unit"] for f in fields(Performance) if f.metadata}


def formatted(name: str, value: float) -> str:
    return engineering(value, _UNITS[name])

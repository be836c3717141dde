"""All that describes a table apart from its values, and how a file states it."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gmid import findings
from gmid._version import __version__
from gmid.arguments import Floats
from gmid.datasets.grid import Axes
from gmid.models.base import Model
from gmid.quantities import AXES

FORMAT_VERSION = 1

CONVENTIONS = (
    "SI units, with temp in degrees Celsius. Voltages and currents are magnitudes for both "
    "polarities: for a PMOS, vgs, vds and vsb mean VSG, VSD and VBS. W is the width of one finger. "
    "Capacitances include overlaps and junctions. Model parameters keep the signs of a SPICE card."
)

MEASURED_ERROR = "gmid_error_"
"""Starts the name of each attribute that holds a quantity's interpolation error."""

_SLAB_POINTS = 2**16


@dataclass(frozen=True, eq=False)
class Header:
    axes: Axes
    names: tuple[str, ...]
    dtype: str
    attributes: Mapping[str, Any] = field(default_factory=dict)
    """Text and numbers about the device: `device`, `polarity`, `af`, and a model's parameters."""
    errors: Mapping[str, float] = field(default_factory=dict)
    """The interpolation error that was measured, by quantity. It is no part of the fingerprint."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.axes[name]) for name in AXES)

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def bytes(self) -> int:
        return len(self.names) * self.column_bytes

    @property
    def column_bytes(self) -> int:
        return self.points * np.dtype(self.dtype).itemsize

    @property
    def sweep(self) -> int:
        """The length of a row, which is one sweep of VGS."""
        return self.shape[-1]

    @property
    def slab_rows(self) -> int:
        """Rows are computed, written and checksummed in slabs of this many."""
        return max(1, _SLAB_POINTS // self.sweep)

    def slabs(self, rows: int | None = None) -> Iterator[range]:
        rows, total = rows or self.slab_rows, self.points // self.sweep
        return (range(start, min(start + rows, total)) for start in range(0, total, rows))

    @property
    def slab_count(self) -> int:
        return -(-(self.points // self.sweep) // self.slab_rows)

    @property
    def fingerprint(self) -> str:
        """Equal for two headers only if their tables hold the same thing."""
        axes = [self.axes[name].tolist() for name in AXES]
        described = [axes, sorted(self.names), self.dtype, sorted(self.attributes.items())]
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]

    def edges(self, name: str) -> Floats:
        """Where along this axis one bin of the model gives way to the next."""
        return np.sort(np.array(str(self.attributes.get(f"edges_{name}", "")).split(), np.float64))

    @property
    def chosen_axes(self) -> list[str]:
        """Those whose nodes were chosen to meet a stated error."""
        return str(self.attributes.get("chosen_axes", "")).split()

    @property
    def in_single(self) -> bool:
        """Whether its values are computed in single precision."""
        return self.attributes.get("arithmetic") == "float32"

    @property
    def rounding(self) -> float:
        """The largest relative change that was made to a value to compress it, or 0."""
        return float(self.attributes.get("rounding", 0.0))

    def file_attributes(self) -> dict[str, Any]:
        return {
            "gmid_format_version": FORMAT_VERSION,
            "gmid_version": __version__,
            "gmid_fingerprint": self.fingerprint,
            "conventions": CONVENTIONS,
            **self.attributes,
            **{MEASURED_ERROR + name: error for name, error in self.errors.items()},
        }


def describe(model: Model) -> dict[str, Any]:
    """The attributes from which a table's model can be restored, and all that must outlive it."""
    edges = {name: " ".join(map(repr, values.tolist())) for name, values in model.edges.items()}
    return {
        "device": model.name,
        "polarity": model.polarity,
        "af": float(model.flicker_exponent),
        "model_kind": model.kind,
        "model_revision": model.revision,
        **model.describe(),
        **{f"edges_{name}": text for name, text in edges.items() if text},
        **({"findings": findings.encode(model.findings)} if model.findings else {}),
    }

"""An open table's values, wherever they are held."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gmid import findings, quantities
from gmid.datasets.storage.header import Header
from gmid.errors import InputError
from gmid.findings import Finding
from gmid.models import kinds
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid.text import printable

if TYPE_CHECKING:
    import xarray


class Contents:
    """A header, and one flat array in which each quantity lies in C order from its offset."""

    is_built = True
    """False for a model that stands in for a table."""
    packed = False
    """Whether `values` is valid only where `fetch` has been asked for it."""
    large = False
    """Whether readers must call `trim` often, to keep the process's memory bounded."""

    def __init__(
        self, path: Path, header: Header, values: NDArray[Any], offsets: Mapping[str, int]
    ) -> None:
        self.path = path
        self.header = header
        self.values = values
        self.values.flags.writeable = False
        self.offsets = offsets
        self.title = printable(str(header.attributes.get("device") or path.stem))

    @classmethod
    def in_memory(
        cls,
        path: Path,
        axes: Mapping[str, NDArray[np.float64]],
        arrays: Mapping[str, NDArray[Any]],
        attributes: Mapping[str, Any],
    ) -> "Contents":
        """From finite arrays whose dimensions follow `AXES`, on ascending axes."""
        header = Header({name: axes[name] for name in AXES}, tuple(arrays), "float64", attributes)
        values = np.empty((len(arrays), *header.shape))
        for target, array in zip(values, arrays.values(), strict=True):
            target[...] = array
        offsets = {name: index * header.points for index, name in enumerate(arrays)}
        return Contents(path, header, values.reshape(-1), offsets)

    @property
    def planned(self) -> Header:
        """The header of `built`, which is known without building it."""
        return self.header

    @property
    def built(self) -> "Contents":
        return self

    @functools.cached_property
    def kind(self) -> type[Model] | None:
        """The class of its model, which is known even where the model cannot be restored."""
        return kinds.find(self.header.attributes.get("model_kind"))

    @functools.cached_property
    def findings(self) -> tuple[Finding, ...]:
        return findings.decode(self.header.attributes.get("findings", "[]"))

    @functools.cached_property
    def model(self) -> Model | None:
        if self.kind is None:
            return None
        try:
            return kinds.restore(self.kind, self.title, self.header.attributes)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The model in {self.path} is damaged ({error}). Rebuild it."
            ) from None

    def fetch(self, names: Iterable[str], box: Sequence[range]) -> None:
        """If `packed`, make `values` valid for these quantities at these nodes of temp, W, L."""

    def trim(self) -> None:
        """If `large`, give back the pages that reading has mapped, once they are many."""

    def read(self, name: str, rows: range) -> NDArray[Any]:
        """These sweeps of VGS, as a flat array."""
        start, sweep = self.offsets[name], self.header.sweep
        return self.values[start + rows.start * sweep : start + rows.stop * sweep]

    def block(self, name: str, *index: int) -> NDArray[Any]:
        """`array[index]`, where the indices run over the slowest axes."""
        shape = self.header.shape
        rest = shape[len(index) :]
        rows = math.prod(rest[:-1])
        first = int(np.ravel_multi_index(index, shape[: len(index)])) * rows if index else 0
        return self.read(name, range(first, first + rows)).reshape(rest)

    def damage(self) -> list[str]:
        """What is wrong with the stored bytes. Empty if nothing is, or if nothing can tell."""
        return []

    def dataset(self) -> "xarray.Dataset":
        import xarray

        return xarray.Dataset(
            {
                name: (AXES, self.block(name), quantities.find(name).attributes)
                for name in self.header.names
            },
            {
                name: (name, self.header.axes[name], quantities.find(name).attributes)
                for name in AXES
            },
            dict(self.header.attributes),
        )

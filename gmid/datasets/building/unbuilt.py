"""A model in the place of a table, whose default table is built only if it is asked for."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from gmid.datasets.building import defaults
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header, describe
from gmid.models.base import Model

if TYPE_CHECKING:
    import xarray


class Unbuilt(Contents):
    """Its header has the model's usual axes, and every quantity that the model gives."""

    is_built = False
    model: Model

    def __init__(self, model: Model) -> None:
        names = tuple(name for name in model.outputs if name != "af")
        self.header = Header(defaults.usual_axes(model), names, "float64", describe(model))
        self.title, self.model = model.name, model

    @functools.cached_property
    def planned(self) -> Header:
        """A kit's chosen nodes would make gigabytes, so its default table keeps the usual ones."""
        from gmid.datasets.building import build

        return build.plan(self.model, {} if self.model.is_own else self.header.axes)

    @functools.cached_property
    def built(self) -> Contents:
        from gmid.datasets.building import build
        from gmid.datasets.storage.stored import open_stored

        return open_stored(build.default_table(self.model, self.planned))

    @property
    def path(self) -> Path:  # type: ignore[override]
        return self.built.path

    def read(self, name: str, rows: range) -> NDArray[Any]:
        return self.built.read(name, rows)

    def dataset(self) -> "xarray.Dataset":
        return self.built.dataset()

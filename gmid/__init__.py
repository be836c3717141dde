"""Size transistors and amplifiers by the gm/ID method. The README is the place to start."""

import importlib
from typing import TYPE_CHECKING, Any

from gmid._version import __version__
from gmid.errors import (
    FileError,
    GmidError,
    GmidWarning,
    InputError,
    KeywordError,
    MissingExtraError,
    MissingFileError,
    OutOfRangeError,
    SimulatorError,
    UnknownNameError,
)

if TYPE_CHECKING:
    from gmid import circuits as circuits
    from gmid import compat as compat
    from gmid import explorer as explorer
    from gmid import fit as fit
    from gmid import plot as plot
    from gmid import sekv as sekv
    from gmid.models.base import Model
    from gmid.models.load import load_model
    from gmid.models.point import OperatingPoint
    from gmid.table.opening import build, open_table
    from gmid.table.table import Table

__all__ = [
    "FileError",
    "GmidError",
    "GmidWarning",
    "InputError",
    "KeywordError",
    "MissingExtraError",
    "MissingFileError",
    "Model",
    "OperatingPoint",
    "OutOfRangeError",
    "SimulatorError",
    "Table",
    "UnknownNameError",
    "__version__",
    "build",
    "load_model",
    "open_table",
]

# Imported on first use, so that `import gmid` and `gmid --help` start quickly.
_HOMES = {
    "Model": "gmid.models.base",
    "OperatingPoint": "gmid.models.point",
    "Table": "gmid.table.table",
    "build": "gmid.table.opening",
    "load_model": "gmid.models.load",
    "open_table": "gmid.table.opening",
}
_SUBMODULES: tuple[str, ...] = ("circuits", "compat", "explorer", "fit", "plot", "sekv")


def _imported(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    if name in _SUBMODULES:
        return importlib.import_module(f"gmid.{name}")
    raise AttributeError(f"module 'gmid' has no attribute {name!r}")


if not TYPE_CHECKING:  # which would take it as leave to read any name
    __getattr__ = _imported


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES})

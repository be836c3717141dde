"""Recipes: TOML files that say which tables to build from a card, and on what grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmid import arguments, files, toml
from gmid.datasets.building import build
from gmid.datasets.storage.header import Header
from gmid.errors import InputError
from gmid.models.base import Model
from gmid.models.load import list_devices, load_model
from gmid.models.sources import is_named
from gmid.quantities import AXES

_KEYS = {
    **dict.fromkeys(("source", "dtype", "arithmetic", "osdi"), str),
    **dict.fromkeys(("devices", "corners", "quantities"), list[str]),
    **{"params": dict, "grid": dict, "compress": bool, "tolerance": object},
}


@dataclass(frozen=True)
class Job:
    model: Model
    path: Path
    header: Header
    compress: bool


def read_recipe(path: Path, folder: Path | None = None) -> list[Job]:
    """One job for each device at each corner. Tables go in `folder`, or beside the recipe."""
    recipe = toml.read(path)
    with toml.blaming(path):
        return _jobs(recipe, path, folder or path.parent)


def _check(recipe: dict[str, Any]) -> None:
    toml.checked("A recipe", recipe, _KEYS)
    arguments.refuse_unknown("[grid]", recipe.get("grid", {}), AXES)
    if empty := [key for key in ("devices", "corners", "quantities") if recipe.get(key) == []]:
        raise InputError(f"{empty[0]} must be a list of names.")
    if "source" not in recipe:
        raise InputError('A recipe needs a source, as in source = "generic180" or "pdk.lib".')


def _jobs(recipe: dict[str, Any], path: Path, folder: Path) -> list[Job]:
    _check(recipe)
    source, params = recipe["source"], recipe.get("params")
    code = path.parent / files.as_path(recipe["osdi"]) if "osdi" in recipe else None
    if not is_named(source):
        source = path.parent / files.as_path(source)
    jobs, how = [], {key: recipe.get(key) for key in ("tolerance", "arithmetic")}
    for corner in recipe.get("corners", [None]):
        for device in recipe.get("devices") or list_devices(source, corner=corner, params=params):
            model = load_model(source, device, corner=corner, params=params, osdi=code)
            wanted, dtype = recipe.get("quantities"), recipe.get("dtype", "float32")
            header = build.plan(model, recipe.get("grid", {}), wanted, dtype, **how)
            name = files.safe_name("_".join(filter(None, (path.stem, device, corner))))
            jobs.append(Job(model, folder / f"{name}.h5", header, recipe.get("compress", False)))
    if len({str(job.path).lower() for job in jobs}) < len(jobs):
        raise InputError("Two tables would have the same name. List each device and corner once.")
    return jobs

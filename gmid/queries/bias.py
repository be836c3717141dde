"""The temperature and terminal voltages of a query: defaults, and voltages that follow VGS."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from gmid import arguments, quantities
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError, warn
from gmid.models import validity
from gmid.queries.engine import Engine, Line
from gmid_kernels.tables import records

Errors = Literal["raise", "nan"]

BIAS = ("vds", "vsb", "temp", "vgb", "vdb")
ROWS = {name: row for row, name in enumerate((*quantities.AXES, "nf"))}


def read_arguments(given: Mapping[str, Any], errors: str) -> dict[str, Floats]:
    """Check each argument. With `errors="nan"`, what is merely out of range may pass."""
    if errors == "raise":
        return {name: arguments.checked(name, value) for name, value in given.items()}
    if errors != "nan":
        raise InputError(f"errors = {errors!r} is not an option. Choose 'raise' or 'nan'.")
    values = {
        name: arguments.checked(name, value)
        if name == "nf"
        else arguments.numbers(name, value, quantities.find(name).unit, finite=False)
        for name, value in given.items()
    }
    for name in values.keys() & {"L", "W"}:  # a size in the wrong unit is an error even so
        arguments.checked(name, values[name][(values[name] > 0) & np.isfinite(values[name])])
    return values


def default_inputs(engine: Engine) -> list[float]:
    """The rows of a query's inputs, for whatever it leaves out."""
    axes = engine.axes
    rows = [np.nan] * records.INPUT_COUNT
    rows[records.TEMP] = float(axes["temp"][0]) if len(axes["temp"]) == 1 else 27.0
    rows[records.WIDTH] = engine.default_width * engine.fingers
    rows[records.LENGTH] = float(axes["L"][0]) if len(axes["L"]) == 1 else np.nan
    rows[records.VSB] = 0.0
    rows[records.VDS] = float(axes["vds"][-1]) / (2 if len(axes["vds"]) > 1 else 1)
    rows[records.FINGERS] = engine.fingers
    return rows


def lay_out(
    engine: Engine, values: Mapping[str, Floats], shape: tuple[int, ...], *, diode: bool
) -> tuple[Floats, Line]:
    """The kernel's inputs for the geometry and bias among `values`, and their line."""
    if diode not in (True, False):
        raise InputError(f"diode = {diode!r} must be True or False.")
    drains = [name for name in ("vds", "vdb") if name in values]
    if diode:
        drains.append("diode")
    sources = [name for name in ("vsb", "vgb") if name in values]
    for names, terminal in ((drains, "drain"), (sources, "source")):
        if len(names) > 1:
            raise KeywordError(f"{' and '.join(names)} each set the {terminal} voltage. Give one.")

    rows: list[Any] = default_inputs(engine)
    for name in ROWS.keys() & values.keys():
        rows[ROWS[name]] = values[name]
    if "W" not in values:
        rows[records.WIDTH] = engine.default_width * rows[records.FINGERS]
    elif "nf" not in values and engine.fingers != 1:
        rows[records.FINGERS] = engine.usual_fingers(values["W"])
    vds_slope = vsb_slope = 0.0
    if "vgb" in values:
        rows[records.VSB], vsb_slope = values["vgb"], -1.0
    if "vdb" in values:
        rows[records.VDS], vds_slope = values["vdb"] - rows[records.VSB], abs(vsb_slope)
    if diode:
        rows[records.VDS], vds_slope = 0.0, 1.0

    inputs = np.empty((records.INPUT_COUNT, *shape))
    for row, value in enumerate(rows):
        inputs[row] = value
    return inputs.reshape(records.INPUT_COUNT, -1), Line(vds_slope, vsb_slope)


def warn_if_unsaturated(engine: Engine, values: Mapping[str, Floats]) -> None:
    """For a model that holds in saturation only. Its table need not store VDSAT."""
    if (model := engine.contents.model) is not None and model.saturation_only:
        found = np.isfinite(values["vgs"])
        point = model.operating_point({name: values[name][found] for name in quantities.INPUTS})
        vdsat = np.full(found.shape, np.nan)
        vdsat[found] = point.vdsat
        validity.warn_if_unsaturated(engine.contents.title, values["vds"], vdsat)


def note_linear_scaling(engine: Engine, fingers: Floats) -> list[str]:
    """Warn if a table with one width was used at another, and return what was said."""
    only = engine.default_width
    if not engine.one_width or not (np.abs(fingers / only - 1) > 1e-9).any():
        return []
    width = quantities.find("W").format(only)
    if engine.fingers != 1:
        width = f"{engine.fingers:g} fingers of {width}"
    note = f"The table has one width, {width}, so results are scaled linearly with W."
    warn(note)
    return [note]


def note_shared_junctions(engine: Engine, fingers: Floats) -> list[str]:
    """Warn if a table of single fingers stood for several that are not mere copies."""
    kind = engine.contents.kind
    if engine.exact or kind is None or kind.independent_fingers or not (fingers > 1).any():
        return []
    note = (
        "The table holds single fingers, and nf multiplies them. In the kit, fingers share "
        "junctions and differ in stress, so ID and Cdd differ. Query the kit itself for those."
    )
    warn(note)
    return [note]

"""Get a table: build one, open one, or take a model's default."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from gmid import arguments, files
from gmid.datasets.formats.detect import is_absent, is_table, read_table
from gmid.errors import InputError
from gmid.models.base import Model
from gmid.models.load import load_model
from gmid.quantities import AXES
from gmid.table.table import Table, of_model

_OPTIONS = (
    "quantities",
    "dtype",
    "compress",
    "threads",
    "scheduler",
    "progress",
    "tolerance",
    "arithmetic",
)


def build(
    model: Model,
    path: files.PathLike,
    *,
    L: ArrayLike | None = None,
    W: ArrayLike | None = None,
    vgs: ArrayLike | None = None,
    vds: ArrayLike | None = None,
    vsb: ArrayLike | None = None,
    temp: ArrayLike | None = None,
    quantities: Sequence[str] | None = None,
    tolerance: float | str | None = None,
    dtype: DTypeLike = "float32",
    arithmetic: DTypeLike | None = None,
    compress: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **unknown: Any,
) -> Table:
    """Evaluate `model` over a grid, write the table to `path`, and open it.

    An axis is a list of values or text such as `"0:1.8:25m"`. gmid chooses the nodes of one that
    is left out. `path` changes only once the table is whole, and the same call resumes a
    build that was cut short.

    Args:
        quantities: Store only what these need, instead of all 16.
        tolerance: The relative error that the chosen nodes keep `id`, `gm`, `gds` and `cgg`
            within, at the 99th percentile. The table records the error that is then measured.
        dtype: "float32" or "float64" for the stored values.
        arithmetic: "float64" computes in double precision. By default a float32 table of EKV 2.6
            is computed in single precision, where that holds within 1e-4.
        compress: Compress without loss. The file is smaller, and slower to write and query.
        threads: How many to use. The default is `GMID_THREADS`, or else every core.
        scheduler: A Dask client, cluster or address, whose workers share this file system.
        progress: Show the size and a progress bar on standard error.
    """
    arguments.refuse_unknown("build", unknown, (*AXES, *_OPTIONS))
    if not isinstance(model, Model):
        raise InputError(f"build needs a model from gmid.load_model, not {model!r}.")
    axes = {"L": L, "W": W, "vgs": vgs, "vds": vds, "vsb": vsb, "temp": temp}
    from gmid.datasets.building.build import plan
    from gmid.table.measured import build_table

    target = files.as_path(path)
    header = plan(model, axes, quantities, dtype, tolerance=tolerance, arithmetic=arithmetic)
    options = {"compress": compress, "threads": threads, "scheduler": scheduler}
    build_table(model, target, header, progress=progress, **options)
    contents = read_table(target)
    if not model.is_own:
        contents.model = model  # a table alone brings back no model that runs the user's code
    return Table(contents)


def open_table(
    source: files.PathLike | Model,
    *,
    columns: Sequence[str] | None = None,
    **constants: float | str,
) -> Table:
    """Open a table: gmid's own, a Murmann `.mat` file, or a sweep in CSV or other text.

    A model, or a name such as `"generic180:nmos"` or `"card.lib:nch"`, needs no table:
    its queries are solved on the model. Its `dataset`, `path` and `check` build one in the cache.

    Args:
        columns: Headings for a text file that has none, with "-" for a column to skip. Or
            new names for some of a file's own, as in `["v1=vgs"]`.
        **constants: Any of `L`, `W`, `vds`, `vsb`, `temp`, the multiplier `m` and the number of
            fingers `nf` that an imported file leaves out.
    """
    arguments.refuse_unknown("open_table", constants, (*AXES, "m", "nf", "columns"))
    constants = {name: value for name, value in constants.items() if value is not None}
    if columns is None and not constants:
        return table_from(source)
    if isinstance(source, Model) or not (
        columns or is_table(path := files.as_path(source)) or is_absent(path)
    ):
        raise InputError(
            f"{getattr(source, 'name', source)} is not a .mat file or a sweep, so it takes no "
            f"{', '.join(constants) or 'columns'}. To choose a model's axes, use gmid build."
        )
    fixed = {name: arguments.constant(name, value) for name, value in constants.items()}
    names = columns.split(",") if isinstance(columns, str) else columns
    return Table(read_table(files.as_path(source), fixed, names))


def table_from(
    source: files.PathLike | Model | Table,
    *,
    corner: str | None = None,
    params: Mapping[str, float | str] | None = None,
    osdi: files.PathLike | None = None,
) -> Table:
    """Wherever a table is wanted, a model or its name serves too."""
    if isinstance(source, Table):
        return source
    if not isinstance(source, Model):
        path = files.as_path(source)
        if is_table(path):
            if corner or params or osdi:
                raise InputError(f"{path} is a table, so it takes no corner, parameters or code.")
            return Table(read_table(path))
        source = load_model(str(source), corner=corner, params=params, osdi=osdi)
    return of_model(source)

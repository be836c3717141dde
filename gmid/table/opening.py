"""Get a table: build one, open one, or take a model's default."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike, DTypeLike

from gmid import arguments, files
from gmid.datasets.formats.detect import is_absent, is_table, read_table
from gmid.errors import InputError
from gmid.keywords import Constants, listing, suggesting
from gmid.models.base import Model
from gmid.models.load import load_model
from gmid.quantities import AXES
from gmid.table.table import Table, of_model


@suggesting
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
) -> Table:
    """Evaluate a model over a grid, write the table, and open it.

    An axis is a list of values, or text such as `"0:1.8:25m"`. gmid chooses the nodes of one that
    is left out. The same call resumes a build that was cut short.

    Args:
        model: From `load_model`.
        path: The HDF5 file, which changes only once the table is whole.
        L: Lengths, in m.
        W: Widths of one finger, in m.
        vgs: Gate-source voltages, in V.
        vds: Drain-source voltages, in V.
        vsb: Source-bulk voltages, in V.
        temp: Temperatures, in °C.
        quantities: Store only what these need, instead of all 16.
        tolerance: The relative error that the chosen nodes keep `id`, `gm`, `gds` and `cgg` within,
            at the 99th percentile. The table records the error that is then measured.
        dtype: "float32" or "float64" for the stored values.
        arithmetic: "float64" computes in double precision. By default a float32 table of EKV 2.6 is
            computed in single precision, where that holds within 1e-4.
        compress: Make the file smaller, and slower to write and query. With a `tolerance`, values
            are first rounded by at most 0.4 times that. Otherwise nothing is lost.
        threads: How many to use. The default is `GMID_THREADS`, or else every core.
        scheduler: A Dask client, cluster or address, whose workers share this file system.
        progress: Show the size and a progress bar on standard error.

    Returns:
        The open table, which answers by interpolation.

    Raises:
        InputError: If an axis is malformed, or outside what the model covers.
        FileError: If the file cannot be written, or the disk has no room for it.

    Example:
        >>> model = gmid.load_model("generic180:nmos")
        >>> table = gmid.build(model, "nch.h5", L="0.5u", W="10u", vsb=0, temp=27, progress=False)
        >>> table.axes["L"]
        array([5.e-07])
    """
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


@listing(Constants)
def open_table(
    source: files.PathLike | Model,
    *,
    columns: Sequence[str] | None = None,
    **constants: Unpack[Constants],
) -> Table:
    """Open a table, or a model in the place of one.

    A model needs no table: its queries are solved on the model, exactly. Its `dataset`, `path` and
    `check` build one in the cache.

    Args:
        source: gmid's own file, a Murmann `.mat` file, or a sweep in CSV or a simulator's format.
            Or a model, or its name, as in `"sky130:nmos"` or `"card.lib:nch"`.
        columns: Headings for a text file that has none, with "-" for a column to skip. Or new names
            for some of a file's own, as in `["v1=vgs"]`.
        **constants: What an imported file leaves out: `L` and `W` in m, `vds` and `vsb` in V,
            `temp` in °C, the multiplier `m`, and the number of fingers `nf`.

    Returns:
        The table, to look up and size transistors on.

    Raises:
        MissingFileError: If `source` is neither a file nor a known name.
        InputError: If the file is damaged, or lacks a value that `constants` must give.

    Example:
        >>> gmid.open_table("generic180:nmos").name
        'generic180:nmos'
    """
    arguments.refuse_unknown("open_table", constants, (*AXES, "m", "nf", "columns"))
    given = {name: value for name, value in constants.items() if value is not None}
    if columns is None and not given:
        return table_from(source)
    if isinstance(source, Model) or not (
        columns or is_table(path := files.as_path(source)) or is_absent(path)
    ):
        raise InputError(
            f"{getattr(source, 'name', source)} is not a .mat file or a sweep, so it takes no "
            f"{', '.join(given) or 'columns'}. To choose a model's axes, use gmid build."
        )
    fixed = {name: arguments.constant(name, value) for name, value in given.items()}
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

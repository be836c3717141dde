"""`gmid build` and `gmid info`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gmid.cli import options, output
from gmid.cli.options import Text
from gmid.errors import KeywordError
from gmid.text import columns, printable

Quantities = Annotated[
    Text, typer.Option(metavar="NAMES", help="Store only what these need, as in id,gm,ft.")
]
Dtype = Annotated[Text, typer.Option(metavar="TYPE", help="float32 or float64.")]
Compress = Annotated[
    bool, typer.Option("--compress", help="Compress. Only a build with --tolerance drops digits.")
]


def build(
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="generic180:nmos, card.lib:nch, or a RECIPE.toml."),
    ],
    out: Annotated[Path | None, options.output("PATH", "The table, or a recipe's folder.")] = None,
    length: options.Length = None,
    width: options.Width = None,
    vgs: options.Vgs = None,
    vds: options.Vds = None,
    vsb: options.Vsb = None,
    temp: options.Temp = None,
    quantities: Quantities = None,
    tolerance: Annotated[
        Text, options.value("--tolerance", "The error to choose nodes for, as 0.002.")
    ] = None,
    dtype: Dtype = None,
    arithmetic: Annotated[
        Text, typer.Option(metavar="TYPE", help="float64 for double precision.")
    ] = None,
    compress: Compress = False,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: every core.")] = None,
    scheduler: Annotated[Text, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Redo a recipe's current tables.")] = False,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
) -> None:
    """Build a table from a model, or all the tables of a recipe.

    An axis is a list of values and ranges: 0:1.8:25m, 0.18u:10u:log24, or -40,27,125. gmid chooses
    the nodes of one that is left out. A build that was cut short resumes when it is run again.
    """
    from gmid import files
    from gmid.datasets.building.build import plan
    from gmid.datasets.building.recipe import Job, read_recipe
    from gmid.models.osdi.model import Compiled
    from gmid.table.measured import build_table

    axes = {"L": length, "W": width, "vgs": vgs, "vds": vds, "vsb": vsb, "temp": temp}
    if from_recipe := source.lower().endswith(".toml"):
        settings: dict[str, Any] = {"quantities": quantities, "dtype": dtype, "compress": compress}
        settings |= {**axes, "corner": corner, "osdi": osdi}
        settings |= {"tolerance": tolerance, "arithmetic": arithmetic}
        if given := [name for name, value in (*settings.items(), ("param", param)) if value]:
            raise KeywordError(f"--{given[0]} does not go with a recipe. Set it in {source}.")
        jobs = read_recipe(files.as_path(source), out)
        with files.explained("create", jobs[0].path.parent):
            jobs[0].path.parent.mkdir(parents=True, exist_ok=True)
    elif out is None:
        raise KeywordError("gmid build needs a file to write, as in -o nch.h5.")
    else:
        model = options.model(source, corner, param, osdi)
        header = plan(
            model, axes, quantities, dtype or "float32", tolerance=tolerance, arithmetic=arithmetic
        )
        jobs = [Job(model, files.as_path(out), header, compress)]
    for job in jobs:
        how: dict[str, Any] = {"compress": job.compress, "threads": threads, "scheduler": scheduler}
        built = build_table(job.model, job.path, job.header, reuse=from_recipe and not force, **how)
        print(printable(f"Wrote {job.path}" if built else f"{job.path} is up to date"))
        if built and isinstance(job.model, Compiled) and not scheduler:
            print(f"  {job.model.lanes.described(job.header.points)}")


def info(
    table: options.TableSource,
    check: Annotated[
        bool,
        typer.Option("--check", help="Look for damage, and measure the interpolation error."),
    ] = False,
    names: options.Columns = None,
    constants: options.Constants = None,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
    as_json: options.Json = False,
) -> None:
    """Describe a table, and check it."""
    from gmid.models.osdi.model import Compiled
    from gmid.table.table import attributes_of, errors_of, is_built

    opened = options.imported(table, names, constants, corner, param, osdi)
    errors = opened.check() if check else {}
    # A script that asks about one of gmid's own models is told where its default table is.
    is_wanted = (as_json or check) and opened.model is not None and opened.model.is_own
    path = str(opened.path) if is_built(opened) or is_wanted else None
    is_compiled = isinstance(opened.model, Compiled) and not is_built(opened)
    runs = opened.model.lanes.described() if is_compiled else ""  # type: ignore[union-attr]
    if as_json:
        described: dict[str, Any] = {"device": opened.name, "path": path, **opened.axes}
        described |= {"quantities": opened.quantities, "findings": opened.findings}
        described |= {"evaluation": runs} if runs else {}
        attributes = attributes_of(opened)
        described |= {
            key: attributes[key] for key in ("tolerance", "rounding") if key in attributes
        }
        described |= {f"measured_error_{name}": error for name, error in errors_of(opened).items()}
        for axis, by_quantity in errors.items():
            described |= {f"error_{axis}_{name}": error for name, error in by_quantity.items()}
        output.print_json(described)
        return
    print(f"{opened}\n  in {printable(path)}" if path else opened)
    if runs:
        print(f"  {runs}")
    if errors:
        rows = [[axis, *(f"{100 * e:.3f} %" for e in row.values())] for axis, row in errors.items()]
        print("No damage found. Interpolation error against the model, 99th percentile:")
        print(columns([["axis", *errors["all"]], *rows], "  "))
    elif check and path:
        print("No damage found. It has no model to measure the interpolation error against.")


def convert(
    source: options.TableSource,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .h5, .mat or .csv file.")],
    width: Annotated[Text, options.value("--W", "Keep this width only.")] = None,
    temp: Annotated[Text, options.value("--temp", "Keep this temperature only.")] = None,
    quantities: Quantities = None,
    dtype: Dtype = None,
    compress: Compress = False,
    names: options.Columns = None,
    constants: options.Constants = None,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
) -> None:
    """Convert a table between gmid's format, Murmann's .mat, and CSV."""
    table = options.imported(source, names, constants, corner, param, osdi)
    table.save(out, W=width, temp=temp, quantities=quantities, dtype=dtype, compress=compress)
    print(printable(f"Wrote {out}"))

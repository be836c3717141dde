"""`gmid sekv`: the four numbers for design by hand."""

from pathlib import Path
from typing import Annotated

from gmid.cli import options, output
from gmid.cli.options import Text, value


def sekv(
    source: options.TableSource,
    lengths: Annotated[Text, value("--L", "The lengths. By default about a dozen.")] = None,
    width: Annotated[Text, value("--W", "A finger's width. By default 5u.")] = None,
    vds: Annotated[
        Text, value("--vds", "Drain-source voltage. By default half the supply.")
    ] = None,
    vsb: options.Vsb = None,
    temp: options.Temp = None,
    corner: options.Corner = None,
    param: options.Params = None,
    osdi: options.Osdi = None,
    plot: Annotated[Path | None, options.drawing("--plot", "them beside gm/ID")] = None,
    as_json: options.Json = False,
    csv: options.Csv = None,
) -> None:
    """Give n, Ispec, VT0 and Lsat against length.

    They are the four numbers of the simplified EKV model, for design by hand.
    """
    import numpy as np

    from gmid.datasets.grid import sweep
    from gmid.fit import sekv_numbers

    output.check_csv(csv, as_json, source)
    if plot:
        from gmid.fit.hand_charts import draw
        from gmid.plot.output import format_of, save

        format_of(plot)
    asked = None if lengths is None else sweep(lengths, "L")
    table = options.table(source, corner, param, osdi)
    found = sekv_numbers(table, L=asked, W=width, vds=vds, vsb=vsb, temp=temp)
    if plot:
        save(draw(found, shown=False), plot)
    values = {name: np.array(column) for name, column in found.to_dict().items()}
    output.show(values, str(found), as_json, csv, source)

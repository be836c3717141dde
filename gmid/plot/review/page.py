"""The datasheet: one HTML file with its charts inside it, and no script."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from gmid import files, overwriting
from gmid._version import __version__
from gmid.circuits import Amplifier, Analysis
from gmid.circuits.blocks.amplifier import summary
from gmid.circuits.report import tables
from gmid.plot.review.charts import charts

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; margin: 2em auto; max-width: 88em; padding: 0 1em; }
h1 { margin-bottom: 0; } h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc; }
.verdict { padding: .6em 1em; border-left: 5px solid #009e73; background: #eef8f4; font-weight: 600; }
.verdict.missed { border-color: #d55e00; background: #fdf1e8; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums; }
th, td { padding: .25em .7em; text-align: left; white-space: nowrap; border-bottom: 1px solid #e4e4e4; }
tr.missed { background: #fdf1e8; font-weight: 600; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22em, 100%), 1fr)); gap: 1.5em; }
figure { margin: 0; break-inside: avoid; } figcaption { font-weight: 600; } img { width: 100%; }
footer { margin-top: 2em; color: #555; font-size: 13px; }
"""  # noqa: E501


def datasheet(amplifier: Analysis | Amplifier, path: files.PathLike) -> None:
    """Write an amplifier's limits, devices and charts as one HTML page.

    Args:
        amplifier: From `size`, `analyse` or `design` of `gmid.circuits`.
        path: The page.

    Raises:
        FileError: If it cannot be written, or would replace a file that gmid did not write.

    Example:
        >>> gmid.plot.datasheet(gmid.circuits.analyse("mine.toml"), "mine.html")
    """
    analysis = amplifier.analysis if isinstance(amplifier, Amplifier) else amplifier
    name, page = escape(analysis.solution.circuit.name), summary.page(analysis)
    remarks = "".join(f"<li>{escape(line)}</li>" for line in page.remarks)
    style = "verdict" if analysis.meets_spec else "verdict missed"
    proof = "gmid, and from ngspice where so marked" if analysis.simulated else "gmid alone"
    lines = [
        "<!doctype html><!-- written by gmid -->",
        '<html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{name}</title><style>{_STYLE}</style>",
        f"<h1>{name}</h1><p>{escape(page.heading)}</p>",
        f'<p class="{style}">{escape(page.verdict)}</p>',
        f"<h2>Figures</h2>{_table(page.figures)}<ul>{remarks}</ul>",
        f"<h2>Devices, at the nominal condition</h2>{_table(page.devices)}",
        *([f"<h2>The kit's other parts</h2>{_table(page.parts)}"] if page.parts else []),
        '<h2>Charts</h2><div class="charts">',
        *(_chart(caption, figure) for caption, figure in charts(analysis)),
        f"</div><footer>From {proof}. Written by gmid {__version__}.</footer></html>\n",
    ]
    overwriting.write_text(path, "\n".join(lines))


def _table(rows: tables.Rows) -> str:
    def row(cells: list[str], tag: str) -> str:
        start = '<tr class="missed">' if tables.MISSED in cells[1:] else "<tr>"
        return start + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join([row(rows[0], "th"), *(row(cells, "td") for cells in rows[1:])])
    return f'<div class="table"><table>{body}</table></div>'


def _chart(caption: str, figure: Figure) -> str:
    """As an image, so that the charts' ids cannot clash."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><figcaption>{text}</figcaption><img alt="{text}" src="{source}"></figure>'

"""Figures to draw on, and their files."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmid import files
from gmid.errors import InputError

CHART, PLANE, BODE, SHEET = (6.4, 4.4), (7.2, 5.6), (6.4, 5.4), (11.69, 8.27)
"""Sizes in inches. The sheet is A4."""

# Without a date, the same chart gives the same PDF.
_METADATA: dict[str, Any] = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def new_figure(size: tuple[float, float], *, shown: bool = True) -> Figure:
    """A figure that pyplot can show, or else one that it knows nothing of."""
    if not shown:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def format_of(path: files.PathLike) -> str:
    kind = files.as_path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"Cannot tell the format of {path}. End it in .png, .svg or .pdf.")
    return kind


def save(drawn: Figure | Axes | tuple[Axes, ...], path: files.PathLike, *, dpi: int = 150) -> None:
    """Write a chart to a file.

    Args:
        drawn: What a chart returned.
        path: A `.png`, `.svg` or `.pdf` file, which changes only once it is whole.
        dpi: Dots per inch, for a PNG.

    Raises:
        InputError: If the suffix is none of those.
        FileError: If the file cannot be written.

    Example:
        >>> gmid.plot.save(gmid.plot.diode("generic180:nmos"), "diode.svg")
    """
    kind = format_of(path)
    figure: Any = (drawn[0] if isinstance(drawn, tuple) else drawn).figure.figure  # past subfigures
    with files.replacing(files.as_path(path)) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi, metadata=_METADATA[kind])

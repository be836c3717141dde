"""Draw the figures of the docs again: python scripts/make_figures.py

The Bode plot needs the `sim` extra, and the explorer's picture the `gui` extra and Chromium.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import gmid
from gmid import files, plot

SCRIPTS = Path(__file__).resolve().parent
FIGURES = SCRIPTS.parent / "docs" / "figures"


def keep(drawn: Axes | Figure | tuple[Axes, ...], name: str, dpi: int = 130) -> None:
    """Save it with a palette, which takes a third of the bytes."""
    path = FIGURES / f"{name}.png"
    plot.save(drawn, path, dpi=dpi)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(
            256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE
        )
    with files.replacing(path) as temporary:
        small.save(temporary, "png", optimize=True)
    pyplot.close("all")
    print(f"Wrote {path}")


def main() -> None:
    pyplot.switch_backend("agg")
    nch, pch = gmid.open_table("generic180:nmos"), gmid.open_table("generic180:pmos")
    keep(plot.sheet(nch), "sheet")
    keep(plot.chart(nch, "ft", "gm_id"), "chart")
    keep(plot.hand_formulas(nch), "hand-formulas")
    limits = {"minimum": {"gm_gds": 150, "ft": "1G"}, "maximum": {"W": "100u"}}
    keep(plot.plane(nch, gm="1m", **limits), "plane")

    _, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    plot.width(nch, id="10u", ax=left)
    keep(plot.diode(nch, L="1u", temp=[-40, 27, 125], ax=right), "width-and-diode", dpi=110)
    keep(plot.chart({"NMOS": nch, "PMOS": pch}, "ft", "ic", L=["0.18u", "1u"]), "comparison")

    spec = {"vdd": 1.8, "cl": "2p", "gbw": "20M", "gain_db": 70}
    amp = gmid.circuits.design("miller", nmos=nch, pmos=pch, **spec)
    keep(plot.bode(amp, amp.simulate()), "bode")

    if shutil.which("chromium") or shutil.which("chromium-browser"):
        subprocess.run([sys.executable, SCRIPTS / "screenshot_explorer.py"], check=True)
    else:
        print("Chromium is not installed, so the explorer's picture stays as it is.")


if __name__ == "__main__":
    main()

import numpy as np
import pytest

import gmid
from gmid.quantities import AXES


@pytest.fixture(scope="session")
def models():
    """The bundled devices, and one with the effects that they leave out."""
    found = {
        f"{technology}_{polarity}": gmid.load_model(technology, polarity)
        for technology in ("generic180", "epfl500")
        for polarity in ("nmos", "pmos")
    }
    found["theta"] = found["epfl500_nmos"].replace(
        e0=0, theta=0.12, ibbt=9e-4, ibn=0.7, cjswg=2e-10, mjswg=0.4, pbswg=0.7, cgdo=2.5e-10
    )
    return found


@pytest.fixture(scope="session")
def filled():
    """What a table would hold, by name, for these sweeps of VGS or else for the whole grid."""

    def fill(model, grid, dtype="float64", rows=None, names=None):
        axes = [np.array(grid[name], float, ndmin=1) for name in AXES]
        for axis in axes:
            axis.flags.writeable = False
        names = names or model.stored
        rows = rows or range(np.prod([len(axis) for axis in axes[:-1]]))
        size = len(rows) * len(axes[-1])
        out = np.full((len(names), size + 8), np.nan, dtype)
        model.fill(axes, rows, names, out)
        assert np.isnan(out[:, size:]).all(), "fill wrote past its slab"
        return dict(zip(names, out[:, :size], strict=True))

    return fill


@pytest.fixture(scope="session")
def agree():
    """Compare capacitances relative to Cgg, and all else relative to itself."""

    def check(found, expected, tolerance, floor=0.0):
        for name, values in expected.items():
            scale = np.abs(expected["cgg"] if name.startswith("c") else values)
            excess = np.abs(found[name] - values) - floor
            worst = np.max(excess / np.maximum(scale, 1e-300))
            assert worst <= tolerance, f"{name} is off by {worst:.2g}"

    return check

import pytest

import gmid


@pytest.fixture
def small_grid():
    return {
        "L": [0.18e-6, 0.5e-6, 2e-6],
        "W": [1e-6, 10e-6],
        "vgs": [0.0, 0.3, 0.45, 0.5, 0.9, 1.8],
        "vds": [0.0, 0.05, 0.6, 1.8],
        "vsb": [0.0, 0.4],
        "temp": [-40, 27, 125],
    }


@pytest.fixture
def build(nmos, tmp_path, small_grid):
    """Build a small table, with any argument changed."""

    def build(name="n.h5", model=nmos, **changes):
        return gmid.build(model, tmp_path / name, **{"progress": False, **small_grid, **changes})

    return build

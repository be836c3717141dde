import pytest
from matplotlib.figure import Figure

import gmid


@pytest.fixture(scope="session")
def table(nmos):
    return gmid.open_table(nmos)


@pytest.fixture(scope="session")
def sparse(nmos, tmp_path_factory):
    """One width and temperature, and neither noise nor capacitances."""
    path = tmp_path_factory.mktemp("plot") / "sparse.h5"
    axes = {"L": "0.18u:2u:log12", "W": "10u", "vsb": 0, "temp": 27}
    return gmid.build(nmos, path, quantities=["gm_id", "gm_gds"], progress=False, **axes)


@pytest.fixture
def figure():
    return Figure(figsize=(11, 8), dpi=50, layout="constrained")


@pytest.fixture
def ax(figure):
    return figure.add_subplot()

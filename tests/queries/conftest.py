import pytest

import gmid

SMALL = {
    "L": "0.18u:2u:log14",
    "W": ["0.5u", "1u", "10u", "50u"],
    "vgs": "0:1.8:25m",
    "vds": "0:0.5:25m,0.5:1:50m,1:1.8:0.1",
    "vsb": "0:0.4:0.1",
    "temp": [0, 14, 27, 42, 60],
}


@pytest.fixture(scope="session")
def make(nmos, tmp_path_factory):
    """Build a table that is on one node of every axis but VGS, unless told otherwise."""

    def build(**options):
        grid = {"L": 1e-6, "W": 10e-6, "vgs": "0:1.8:25m", "vds": 0.9, "vsb": 0, "temp": 27}
        path = tmp_path_factory.mktemp("table") / "nch.h5"
        return gmid.build(nmos, path, progress=False, **grid | options)

    return build


@pytest.fixture(scope="session")
def table(make):
    """Six axes, each dense over a modest range."""
    return make(**SMALL)


@pytest.fixture(scope="session")
def usual(make):
    """The literature's grid, with its one width and temperature, cut short in L and VSB."""
    return make(L="0.18u:0.5u:20n,0.5u:1u:0.1u", vds="0:1.8:25m", vsb="0:0.4:0.1")

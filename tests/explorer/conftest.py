import pytest

import gmid

HOSTILE = "=<img src=x onerror=alert(1)>$$x^2$$&amp;"


@pytest.fixture(scope="session")
def hostile(nmos, tmp_path_factory):
    """A card whose name is a formula, HTML and LaTeX at once, as a small table, and that name."""
    folder = tmp_path_factory.mktemp("hostile")
    card = folder / f"{HOSTILE}.lib"
    card.write_text(nmos.to_card(), encoding="utf-8")
    grid = {"L": "1u", "W": "10u", "vgs": "0:1.8:25m", "vds": 0.9, "vsb": 0, "temp": 27}
    table = gmid.build(gmid.load_model(card), folder / f"{HOSTILE}.h5", progress=False, **grid)
    assert HOSTILE in table.name
    return table


@pytest.fixture(scope="session")
def table():
    return gmid.open_table("generic180:nmos")

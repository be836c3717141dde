import pytest

import gmid


@pytest.fixture(scope="session")
def technology():
    """The arguments of `design` that a bundled technology sets."""

    def arguments(name="generic180"):
        tables = {polarity: gmid.open_table(f"{name}:{polarity}") for polarity in ("nmos", "pmos")}
        return {**tables, "vdd": {"generic180": 1.8, "epfl500": 3.3}[name]}

    return arguments


@pytest.fixture(scope="session")
def ota(technology):
    return gmid.circuits.design("ota5t", **technology(), cl="1p", gbw="1M", gain_db=60)

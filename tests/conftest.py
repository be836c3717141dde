import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import gmid

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def external_data():
    """Other people's cards, tables and measurements, which the project may not carry.

    They are in `GMID_TEST_DATA`, or else with the reference data in a folder beside the checkout.
    """
    if chosen := os.environ.get("GMID_TEST_DATA"):
        return Path(chosen).resolve()
    for golden in sorted(Path(__file__).resolve().parents[2].glob("*/data/golden")):
        return golden.parent
    pytest.skip("set GMID_TEST_DATA to a folder with third-party cards/, tables/ and measured/")


@pytest.fixture(scope="session")
def nmos():
    return gmid.load_model("generic180", "nmos")


@pytest.fixture(scope="session")
def pmos():
    return gmid.load_model("generic180", "pmos")

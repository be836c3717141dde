import pytest

import gmid

BINS = """
.model nch.1 nmos level=44 cox=8m vto=0.4 kp=400u e0=60meg lmin=0.2u lmax=1u
.model nch.2 nmos level=44 cox=8m vto=0.5 kp=300u e0=60meg lmin=1u lmax=20u wmax=50u
"""


@pytest.fixture(scope="session")
def binned(tmp_path_factory):
    path = tmp_path_factory.mktemp("cards") / "bins.lib"
    path.write_text(BINS)
    return gmid.load_model(path)

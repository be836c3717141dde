import pytest

import gmid
from gmid.compat import Lookup


@pytest.fixture(scope="session")
def exported(nmos, tmp_path_factory):
    """A `.mat` file at W = 10 µm and 27 °C, beside the six-axis `.h5` table that it came from."""
    folder = tmp_path_factory.mktemp("compat")
    lengths = "0.18u,0.21u,0.25u,0.29u,0.34u,0.39u,0.46u,0.54u,0.63u,0.73u,0.86u,1u"
    axes = {"L": lengths, "vgs": "0:1.8:25m", "vds": "0:1.8:50m", "vsb": "0:0.8:0.1"}
    options = {"W": [5e-6, 10e-6], "temp": [27, 85], "dtype": "float64", "progress": False}
    table = gmid.build(nmos, folder / "nch.h5", **axes, **options)
    table.save(folder / "nch.mat", W="10u", temp=27, progress=False)
    return folder / "nch.mat"


@pytest.fixture(scope="session")
def ours(exported):
    return Lookup(exported)

import h5py
import numpy as np
import pytest
import scipy.io

import gmid


@pytest.fixture
def struct(nmos):
    """Makes the fields of a Murmann struct from the model, without gmid's own writer."""

    def make(L=(0.18, 0.5, 1), VGS=None, VDS=(0, 0.3, 0.6, 0.9), VSB=(0, 0.4), model=nmos):
        VGS = np.arange(25) * 0.05 if VGS is None else VGS
        axes = {"L": L, "VGS": VGS, "VDS": VDS, "VSB": VSB}
        axes = {name: np.array(nodes, float) for name, nodes in axes.items()}
        length, vgs, vds, vsb = np.meshgrid(*axes.values(), indexing="ij")
        point = model.evaluate(L=length * 1e-6, W=10e-6, vgs=vgs, vds=vds, vsb=vsb)
        names = ("ID", "VT", "GM", "GMB", "GDS", "CGG", "CGS", "CGD", "CGB", "CDD", "CSS")
        arrays = {name: np.array(point[name.lower()]) for name in names}
        return {"INFO": "5 µm fingers", "W": 10.0, "NFING": 2.0, "TEMP": 300.15, **axes, **arrays}

    return make


def write_v73(path, name, fields):
    """As MATLAB does: a user block, reversed dimensions, no trailing ones, and UTF-16 text."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        group = file.create_group(name)
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for field, value in fields.items():
            text = isinstance(value, str)
            array = np.atleast_2d(
                np.frombuffer(value.encode("utf-16-le"), "<u2") if text else value
            )
            while array.ndim > 2 and array.shape[-1] == 1:
                array = array[..., 0]
            dataset = group.create_dataset(field, data=array.T, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=["5", "7.3"])
def mat(request, tmp_path):
    """Writes fields to a file of each version."""

    def write(fields, name="nch"):
        path = tmp_path / "table.mat"
        if request.param == "5":
            scipy.io.savemat(path, {name: fields}, do_compression=True)
        else:
            write_v73(path, name, fields)
        return path

    return write


@pytest.fixture(scope="session")
def built(nmos, tmp_path_factory):
    path = tmp_path_factory.mktemp("built") / "nch.h5"
    axes = {"L": "0.18u:1.23456789u:log3", "W": "2u:50u:log5", "temp": [-40, 0, 27, 80, 125]}
    axes |= {"vgs": "0:1.2:0.1", "vds": [0, 1 / 3, 0.9], "vsb": [0, 0.4]}
    return gmid.build(nmos, path, progress=False, **axes)

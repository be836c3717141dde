"""A transistor whose source and drain differ, in a circuit that may turn it round."""

import numpy as np
from numpy.testing import assert_allclose

from gmid.circuits.analysis.banks import DRAIN, bank


def test_each_resistor_stays_at_its_pin(nmos):
    sizes, which = np.array([[1e-6], [10e-6], [1.0], [27.0]]), np.zeros(2, np.int64)
    biases = np.array([[1.0, 0.2], [0.8, -0.8], [0.0, 0.8]])
    found = bank(nmos.replace(rsh=0, rs=2e3), sizes).at(which, biases, whole=True)
    forward, turned = (
        nmos.replace(rsh=0, **{end: 2e3}).evaluate(L=1e-6, W=10e-6, vgs=1.0, vds=0.8)
        for end in ("rs", "rd")
    )
    assert_allclose(found.currents[:, DRAIN], [forward.id, turned.idb - turned.id], rtol=1e-12)
    assert turned.id > 2 * forward.id

"""A transistor whose source and drain differ, in a circuit that may turn it round."""

import numpy as np
from numpy.testing import assert_allclose

from circuit_bench import devices_of
from gmid.circuits.netlist.circuit import Circuit, Transistor


def test_each_resistor_stays_at_its_pin(nmos):
    alone = Circuit("one", (Transistor("M1", "nmos", tuple("dgsb"), 10e-6, 1e-6),), (), ())
    devices = devices_of(alone, [27.0, 27.0], nmos=nmos.replace(rsh=0, rs=2e3))
    devices.loads.voltages[:] = [0.8, 1.0, 0.0, 0.0], [0.0, 1.0, 0.8, 0.0]
    devices.load(np.ones(2, bool))
    forward, turned = (
        nmos.replace(rsh=0, **{end: 2e3}).evaluate(L=1e-6, W=10e-6, vgs=1.0, vds=0.8)
        for end in ("rs", "rd")
    )
    assert_allclose(devices.currents[:, 0, 0], [forward.id, turned.idb - turned.id], rtol=1e-12)
    assert turned.id > 2 * forward.id

"""Circuits for the engine alone, with no block around them."""

import numpy as np

from gmid.circuits.devices.batch import Devices, Process
from gmid.circuits.engine import dc
from gmid.circuits.engine.system import System
from gmid.circuits.netlist.technology import Technology
from gmid.models.parts.corners import Corners


def devices_of(circuit, temps=(27.0,), tech=None, corners=None, draws=None, **models):
    """`corners` has one set for each of the `temps`."""
    each = corners or [Corners()] * len(temps)
    distinct = list(dict.fromkeys(each))
    process = Process(distinct, np.array([*map(distinct.index, each)]), np.array(temps, float))
    return Devices(circuit, Technology(tech, models), process, draws)


def solved(circuit, *arguments, start=None, **options):
    point = dc.operating_point(System(circuit, devices_of(circuit, *arguments, **options)), start)
    assert point.converged.all()
    return point

"""Extract model parameters from a kit, a table or measurements."""

from gmid.fit import steps
from gmid.fit.global_fit import ekv26
from gmid.fit.gm_id_curve import EfficiencyFit, efficiency
from gmid.fit.hand_numbers import HandNumbers, sekv_numbers
from gmid.fit.library import Library, corners
from gmid.fit.measurements import Measurements
from gmid.fit.readers.gather import read
from gmid.fit.result import Fit
from gmid.fit.simplified import sekv

__all__ = [
    "EfficiencyFit",
    "Fit",
    "HandNumbers",
    "Library",
    "Measurements",
    "corners",
    "efficiency",
    "ekv26",
    "read",
    "sekv",
    "sekv_numbers",
    "steps",
]

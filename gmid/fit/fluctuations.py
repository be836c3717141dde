"""Flicker noise and mismatch, which are fitted last since nothing else depends on them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from gmid.fit import measures
from gmid.fit.measurements import Measurements
from gmid.fit.sample import Sample
from gmid.fit.search import Values
from gmid.models.base import Model

Card = Callable[[Values], Model]
"""The fitted model, with these parameters changed."""

_POINTS = 3000
_TRIAL_KF = 1e-25
_TRIALS = {"avto": 1e-9, "akp": 1e-8}


def flicker_noise(data: Measurements, card: Card) -> Values:
    if measures.FLICKER not in measures.shown_by(data):
        return {}
    model = card({"kf": _TRIAL_KF})
    own = Sample(data, model, [measures.FLICKER], _POINTS).data
    ratio = own["sfl"] / model.compute(own.points, ["sfl"])[0]
    exponent = float(np.nanmedian(own.others.get("af", 1.0)))
    return {"kf": float(f"{_TRIAL_KF * np.median(ratio):.4g}"), "af": float(f"{exponent:.6g}")}


def mismatch(data: Measurements, card: Card) -> Values:
    """The relative variance of the current is linear in AVTO² and AKP²."""
    if measures.MISMATCH not in measures.shown_by(data):
        return {}
    own = Sample(data, card({}), [measures.MISMATCH], _POINTS).data
    columns = []
    for name, trial in _TRIALS.items():
        alone = card(dict.fromkeys(_TRIALS, 0.0) | {name: trial})
        current, variance = alone.compute(own.points, ["id", "idvar"])
        columns.append(variance / current**2 / measures.MISMATCH.observed(own) ** 2)
    matrix, weights = np.transpose(columns), np.ones(len(own))
    for _ in range(5):  # towards the least absolute errors, so that outliers have little pull
        squares, _ = nnls(matrix * weights[:, None], weights)
        weights = np.hypot(matrix @ squares - 1, 0.1) ** -0.5
    pairs = zip(_TRIALS.items(), np.sqrt(squares), strict=True)
    return {name: float(f"{trial * root:.4g}") for (name, trial), root in pairs}

"""Flicker noise and mismatch, which are fitted last since nothing else depends on them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from gmid.arguments import Floats
from gmid.fit import measures
from gmid.fit.measurements import Measurements
from gmid.fit.nodes import Nodes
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


def _variances(data: Measurements, card: Card) -> tuple[Measurements, Floats]:
    """Some points, and there the share of the data's variance that each trial coefficient gives."""
    own, columns = Sample(data, card({}), [measures.MISMATCH], _POINTS).data, []
    for name, trial in _TRIALS.items():
        alone = card(dict.fromkeys(_TRIALS, 0.0) | {name: trial})
        current, variance = alone.compute(own.points, ["id", "idvar"])
        columns.append(variance / current**2 / measures.MISMATCH.observed(own) ** 2)
    return own, np.transpose(columns)


def _least_absolute(matrix: Floats) -> Floats:
    """The x >= 0 that brings `matrix @ x` nearest to 1, with little pull from outliers."""
    weights = np.ones(len(matrix))
    for _ in range(5):
        x, _ = nnls(matrix * weights[:, None], weights)
        weights = np.hypot(matrix @ x - 1, 0.1) ** -0.5
    return np.asarray(x)


def mismatch(data: Measurements, card: Card) -> Values:
    """The relative variance of the current is linear in AVTO² and AKP²."""
    if measures.MISMATCH not in measures.shown_by(data):
        return {}
    pairs = zip(_TRIALS.items(), np.sqrt(_least_absolute(_variances(data, card)[1])), strict=True)
    return {name: float(f"{trial * root:.4g}") for (name, trial), root in pairs}


def avto_at(nodes: Nodes, data: Measurements, card: Card, overall: Values) -> Floats:
    """For each node, since a kit's smallest devices match worse than their area says."""
    own, shares = _variances(data, card)
    usual = np.array([overall[name] / trial for name, trial in _TRIALS.items()]) ** 2
    of_vto, of_kp = (shares * usual).T
    matrix = nodes.weights(own["L"], own["W"]) * of_vto[:, None]
    matrix = np.vstack([np.c_[matrix, of_kp], np.eye(matrix.shape[1] + 1)])  # 1 where no data is
    return overall["avto"] * np.sqrt(_least_absolute(matrix)[:-1]).reshape(nodes.shape)

"""The quantities by which a fit is steered and judged."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.fit.measurements import Measurements

_LEAST_POINTS = 20
_FAR_OFF = 1e-60


class Measure(NamedTuple):
    name: str
    numerator: str
    denominator: str | None
    aim: float
    """The median error that is good enough for design."""
    weight: float
    """Its say in the fit of the currents and charges."""

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.numerator, self.denominator) if self.denominator else (self.numerator,)

    def of(self, values: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            ratio = values[self.numerator] / (values[self.denominator] if self.denominator else 1)
            return np.sqrt(ratio / values["id"]) if self.name == "sigma_id" else ratio

    def observed(self, data: Measurements) -> Floats:
        """NaN where the data lacks it, or has no positive value."""
        values = {"id": data.current, **data.others}
        if not values.keys() >= {*self.needs}:
            return np.full(len(data), np.nan)
        found = self.of(values)
        return np.where((found > 0) & (found < np.inf), found, np.nan)

    def log_of(self, values: Mapping[str, Floats]) -> Floats:
        """Of a model's values. One that is not positive counts as far off."""
        return np.log(np.fmin(np.fmax(self.of(values), _FAR_OFF), 1 / _FAR_OFF))


ID = Measure("id", "id", None, 0.05, 1.6)
GM_ID = Measure("gm_id", "gm", "id", 0.03, 2.2)
GAIN = Measure("gm_gds", "gm", "gds", 0.20, 2.5)
GDS_ID = Measure("gds_id", "gds", "id", 0.20, 0.5)
GMB_GM = Measure("gmb_gm", "gmb", "gm", 0.10, 0.05)
CGG = Measure("cgg", "cgg", None, 0.10, 1.0)
CDD = Measure("cdd", "cdd", None, 0.10, 1.0)
CGD = Measure("cgd", "cgd", None, 0.10, 0.3)
CSS = Measure("css", "css", None, 0.10, 0.1)
THERMAL = Measure("sth", "sth", None, 0.20, 0.0)
FLICKER = Measure("sfl", "sfl", None, 0.30, 0.0)
MISMATCH = Measure("sigma_id", "idvar", "id", 0.10, 0.0)

ALL = (ID, GM_ID, GAIN, GDS_ID, GMB_GM, CGG, CDD, CGD, CSS, THERMAL, FLICKER, MISMATCH)
CHIEF = (ID, GM_ID, GAIN, GDS_ID, CGG, CDD)
"""Those that decide whether one card will do."""


def shown_by(data: Measurements) -> list[Measure]:
    """gds/ID stands in for the gain where gm and gds come from different sweeps."""
    counts = {one: np.isfinite(one.observed(data)).sum() for one in ALL}
    counts[GDS_ID if counts[GAIN] > counts[GDS_ID] / 2 else GAIN] = 0
    return [one for one in ALL if one is ID or counts[one] >= _LEAST_POINTS]


def outputs(measures: Iterable[Measure]) -> list[str]:
    return list(dict.fromkeys(["id", *(name for one in measures for name in one.needs)]))

"""What a fit found, and whether that is poor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gmid.fit.measurements import Device, Measurements
from gmid.models.base import Model
from gmid.quantities import Quantity

# Limits of the median error: of all points, and of one device in one region.
_POOR, _POOR_SOMEWHERE = 0.10, 0.25


NUMBERS = {
    "n": Quantity("n", "", "n", "slope factor"),
    "ispec": Quantity("ispec", "A", "Ispec□", "specific current of a square"),
    "vt0": Quantity("vt0", "V", "VT0", "threshold voltage"),
    "lsat": Quantity("lsat", "m", "Lsat", "length of velocity saturation"),
}
"""The four of sEKV at one length."""

MOST_LISTED = 16
"""Devices that are judged, and reported, one by one."""


def percent(fraction: float) -> str:
    """With at least two digits."""
    for below, decimals in ((0.00995, 2), (0.0995, 1)):
        if fraction < below:
            return f"{100 * fraction:.{decimals}f} %"
    return f"{100 * fraction:.0f} %"


class Error(NamedTuple):
    """The relative error of a quantity over some points."""

    points: int
    median: float
    p90: float
    """The 90th percentile."""


@dataclass(frozen=True, repr=False, eq=False)
class Outcome:
    """What a fit found, which its report and its charts show."""

    model: Model
    data: Measurements
    """The points that the model is judged on."""
    fitted: Mapping[str, float]
    """In a binned card, their values for the longest and widest device."""
    kept: Mapping[str, str]
    """The parameters that keep their defaults, each with the reason."""
    at_bounds: Sequence[str]
    """The fitted parameters that ended at a bound of their physical range."""
    error: Error
    errors: Mapping[Device, Mapping[str, Error]]
    """By device (W, L, temp), and then "all" or a region of inversion that it has points in."""
    quantities: Mapping[str, Mapping[str, Error]]
    """The error of each quantity that the data has, by region of inversion, in saturation and
    at the lowest VSB and the temperature nearest 27 °C."""
    elsewhere: Mapping[str, Mapping[str, Error]]
    """Likewise for ID with body bias, at other temperatures, in triode, and at a given gm/ID."""
    limits: Sequence[str]
    """Where the model cannot follow the device, in words."""
    bin_edges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The lengths and widths at which the bins of an EKV 2.6 fit meet. A single card has none."""
    steps: Mapping[str, Mapping[str, float] | str] = field(default_factory=dict)
    """What each step of the pinch-off method for EKV 2.6 found, or why it could not run."""
    lengths: Mapping[float, Mapping[str, float]] = field(default_factory=dict)
    """The four parameters of an sEKV fit, for each length on its own."""

    @property
    def poor(self) -> str:
        """Why the fit is poor, or "" if it is not."""
        if self.error.median > _POOR:
            return f"the median error of ID is {percent(self.error.median)}"
        if len(self.errors) > MOST_LISTED:  # among so many devices, some corner is always off
            regions = self.quantities.get("id", {})
            median, region = max(
                ((own.median, name) for name, own in regions.items()), default=(0, "")
            )
            is_poor = median > _POOR_SOMEWHERE
            return (
                f"in {region} inversion, the median error is {percent(median)}" if is_poor else ""
            )
        cells = [
            (error.median, device, region)
            for device, regions in self.errors.items()
            for region, error in regions.items()
            if region != "all" and error.points >= 5 and error.median > _POOR_SOMEWHERE
        ]
        if not cells:
            return ""
        median, device, region = max(cells)
        return f"in {region} inversion at {device}, the median error is {percent(median)}"

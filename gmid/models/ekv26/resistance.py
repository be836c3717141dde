"""The resistance in series with the source and with the drain, as the simulators define it.

With LDIF, RS is the sheet resistance of a lightly doped region of that length, as in HSPICE's
ACM = 2. Without it, RS is in ohms and takes the place of RSH, as in Berkeley SPICE.
"""

from collections.abc import Mapping
from typing import NamedTuple

from gmid.arguments import Floats


class Resistor(NamedTuple):
    """At one end of a finger."""

    ohm_metres: float
    ohms: float

    def at(self, widths: Floats) -> Floats:
        return self.ohm_metres / widths + self.ohms


def at_ends(values: Mapping[str, float]) -> tuple[Resistor, Resistor]:
    """Those of the source and of the drain."""
    return _resistor(values, "rs", "rsc"), _resistor(values, "rd", "rdc")


def _resistor(values: Mapping[str, float], own_name: str, contact_name: str) -> Resistor:
    own, contact, ldif = (values.get(name, 0.0) for name in (own_name, contact_name, "ldif"))
    if own and not ldif:
        return Resistor(0.0, own + contact)
    return Resistor(values["rsh"] * values["hdif"] + own * ldif, contact)


def for_kernel(values: Mapping[str, float]) -> dict[str, float]:
    """The mean of the two ends, and the skew by which the source's is above it."""
    source, drain = at_ends(values)
    return {
        "ohm_metres": (source.ohm_metres + drain.ohm_metres) / 2,
        "ohms": (source.ohms + drain.ohms) / 2,
        "skew_ohm_metres": (source.ohm_metres - drain.ohm_metres) / 2,
        "skew_ohms": (source.ohms - drain.ohms) / 2,
    }


def displaces_rsh(values: Mapping[str, float]) -> bool:
    """Whether RS or RD stands where RSH would give a resistance too."""
    in_ohms = (values.get("rs") or values.get("rd")) and not values.get("ldif")
    return bool(in_ohms and values["rsh"] * values["hdif"])

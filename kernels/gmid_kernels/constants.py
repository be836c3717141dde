"""Physical constants and their laws of temperature, in SI units. Plain Python: no Numba."""

from typing import Any

BOLTZMANN = 1.380649e-23
ELEMENTARY_CHARGE = 1.602176634e-19
EPSILON_0 = 8.8541878128e-12
EPSILON_SI = 11.7 * EPSILON_0
EPSILON_OX = 3.9 * EPSILON_0
ZERO_CELSIUS = 273.15


def thermal_voltage(celsius: Any) -> Any:
    """Ut = kT/q, for a float or an array."""
    return BOLTZMANN / ELEMENTARY_CHARGE * (celsius + ZERO_CELSIUS)


def band_gap(kelvin: Any) -> Any:
    """Silicon's, in volts."""
    return 1.16 - 7.02e-4 * kelvin * kelvin / (kelvin + 1108.0)

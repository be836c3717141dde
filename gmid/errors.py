"""The errors and warnings that a user can cause. Each error is also the matching built-in."""

import difflib
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from sys import _getframe
from types import FrameType


class GmidError(Exception):
    """The base of every error that gmid raises on purpose."""


class GmidWarning(UserWarning):
    """A result that stands, with a caveat that the designer should read."""


class InputError(GmidError, ValueError):
    """A value, or the contents of a file, that cannot be used."""


class OutOfRangeError(InputError):
    """A bias outside a table, or a target that the device cannot reach."""


class KeywordError(InputError, TypeError):
    """An unknown or missing argument, or arguments that do not go together."""


class UnknownNameError(InputError, KeyError, AttributeError):
    """A quantity, device or other name that does not exist here."""

    __str__ = InputError.__str__  # KeyError would put the message in quotes


class FileError(GmidError, OSError):
    """A file that cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file that does not exist."""


class MissingExtraError(GmidError, ImportError):
    """An optional dependency that is not installed."""


class SimulatorError(GmidError, RuntimeError):
    """A simulator that is missing, or that gives no result."""


def reversed_voltage(name: str, known: Iterable[str]) -> str:
    """Advice for `vbs` where `vsb` is known, which is no slip of the pen. Otherwise ''."""
    match = re.fullmatch(r"(-*v)_?([gdsb])([gdsb])", name.lower())
    meant = match and match[1] + match[3] + match[2]
    for candidate in known:
        if candidate.lower() == meant and meant != name.lower():
            own, given = candidate.lstrip("-"), name.lstrip("-")
            return (
                f"Did you mean {candidate!r}? Mind the sign: {own} = -{given} for an NMOS, "
                f"and {own} = {given} for a PMOS, whose voltages are magnitudes."
            )
    return ""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    if advice := reversed_voltage(name, by_lower.values()):
        return advice
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    names = list(by_lower.values())
    return f"Choose from {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


def warn(message: str) -> None:
    """Issue a `GmidWarning` that points at the caller's own code."""
    package = str(Path(__file__).parent / "_")[:-1]
    frame: FrameType | None = _getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GmidWarning, stacklevel=level)

"""Choose between the scalar module and vector lanes, for each job on a device."""

import os
import platform
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from gmid.errors import InputError
from gmid.models.osdi.lanes import NoLanesError, Program
from gmid_kernels.native import forking, machine

if TYPE_CHECKING:
    from gmid.models.osdi.preparing import Preparation

SWITCH = "GMID_LANES"

# In points of the scalar code, about the time that it takes to load, to check too, and to compile.
WORTH_RECALLING, WORTH_LOADING, WORTH_COMPILING = 1_500, 10_000, 200_000
_FEWEST = 8


def setting() -> str:
    chosen = os.environ.get(SWITCH, "").lower() or "auto"
    if chosen not in ("auto", "always", "never"):
        raise InputError(f"{SWITCH} = {chosen!r} must be auto, always or never.")
    return chosen


def _lacking() -> str:
    """What this machine lacks for lanes."""
    if sys.platform != "linux" or platform.machine() != "x86_64":
        return "gmid reads only the machine code of x86-64 Linux"
    return "" if "+avx2" in machine.processor()[2] else "this processor has no AVX2"


class Lanes:
    """A device's lanes. They are prepared once the scalar code has taken as long as that will."""

    def __init__(self, preparation: Callable[[], "Preparation"]) -> None:
        self._new_preparation = preparation
        self._preparation: Preparation | None = None
        self._program: Program | None = None
        self._refusal, self._scalar_points = "", 0

    @property
    def is_ready(self) -> bool:
        return self._program is not None

    def for_points(self, count: int) -> Program | None:
        """The program for a job of this size, or None for the scalar code."""
        chosen = setting()
        if chosen == "auto" and self._program is None:
            self._scalar_points += count
            if self._scalar_points < WORTH_RECALLING or self._refusal or _lacking():
                return None
            if self._scalar_points < WORTH_LOADING and not self._prepared().is_checked:
                return None
            if self._scalar_points < WORTH_COMPILING and not self._prepared().is_cached:
                return None
        return self.program() if count >= _FEWEST or chosen == "always" else None

    def for_table(self, count: int) -> Program | None:
        """This rests on its size alone, so that a build that resumes has the same bits."""
        return self.program() if count >= WORTH_COMPILING or setting() == "always" else None

    def program(self) -> Program | None:
        """Prepared now, if need be."""
        if setting() == "never" or _lacking():
            return None
        if self._program is None and not self._refusal:
            with forking.compiling:
                try:
                    self._program = self._program or self._prepared().program()
                except NoLanesError as error:
                    self._refusal = str(error)
        return self._program

    def _prepared(self) -> "Preparation":
        self._preparation = self._preparation or self._new_preparation()
        return self._preparation

    def refusal(self) -> str:
        """Why the device runs on the scalar code however large the job, or nothing."""
        if self.program():
            return ""
        return f"{SWITCH} is never" if setting() == "never" else _lacking() or self._refusal

    def described(self, table_points: int | None = None) -> str:
        """How it runs, in a sentence: for a table of so many points, or else for large jobs."""
        if table_points and table_points < WORTH_COMPILING and setting() == "auto":
            return "It runs one point at a time, since the table is small."
        if reason := self.refusal():
            return f"It runs one point at a time, since {reason}."
        unit = "AVX-512" if "+avx512f" in machine.processor()[2] else "AVX2"
        line = f"It runs on vector lanes, with {unit}."
        if count := self._prepared().bins.left_out:
            line += f" Of its bins, {count} run one point at a time, since their switches differ."
        return line

"""What every benchmark shares: fair timing, the hardware line, and tables."""

import contextlib
import math
import platform
import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np
from llvmlite import binding

from gmid import runtime, text

Key = TypeVar("Key")


def best_times(
    contestants: Mapping[Key, Callable[[], object]], rounds: int = 5
) -> dict[Key, float]:
    """Each one's least time in seconds. They take turns, so that a busy spell hits all alike."""
    best = dict.fromkeys(contestants, math.inf)
    for _ in range(rounds):
        for name, run in contestants.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def hardware() -> str:
    """The processor, its widest vectors, and the versions that decide speed."""
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            name = found[1]
    features = binding.get_host_cpu_features()
    known = {"avx512f": "AVX-512", "avx2": "AVX2", "sse2": "SSE2", "neon": "NEON"}
    vectors = next((label for flag, label in known.items() if features.get(flag)), "unknown SIMD")
    return (
        f"{name} ({binding.get_host_cpu_name()}, {vectors}), {runtime.thread_count()} threads; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
    )


def print_table(title: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n{title}\n{text.columns([heading, *rows], '  ')}", flush=True)

"""Set up `.venv` in the checkout. This needs nothing but Python's standard library."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")


def run(tool: str, *arguments: str) -> None:
    """Run a tool of the environment in the checkout, and stop if it fails."""
    print("$", tool, *arguments, flush=True)
    if status := subprocess.run([BIN / tool, *arguments], cwd=ROOT, check=False).returncode:
        sys.exit(status)


def install(extras: str = "") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("gmid needs Python 3.11 or later.")
    if not any(BIN.glob("pip*")):
        venv.create(VENV, with_pip=True)
    run(
        "python",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "-e",
        f".{extras}",
    )

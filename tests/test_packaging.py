import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gmid

ROOT = Path(__file__).parent.parent


def test_the_wheel_runs_the_main_job_outside_the_checkout(tmp_path, nmos):
    # This makes the source distribution, and the wheel from that.
    build = [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    assert (tmp_path / f"gmid-{gmid.__version__}.tar.gz").stat().st_size < 10e6
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    packages = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert packages == {"gmid", "gmid_kernels"}

    installed = sorted(site.rglob("*"))

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(site), "GMID_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-B", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        )

    where = python("-c", "import gmid, gmid_kernels as k; print(gmid.__file__, k.__file__)").stdout
    assert where.count(str(site)) == 2
    grid = ("--L", "0.5u", "--vsb", "0", "--temp", "27")
    built = python("-m", "gmid", "build", "generic180:nmos", "-o", "n.h5", *grid)
    assert "Compiling" in built.stderr
    sized = python("-m", "gmid", "size", "n.h5", "--gm", "1m", "--gm-id", "15", "--json")
    answer = json.loads(sized.stdout)
    point = nmos.evaluate(**{name: answer[name] for name in ("L", "W", "vgs", "vds")})
    assert (point.gm, point.gm_id) == pytest.approx((1e-3, 15), rel=1e-3, abs=0)
    assert sorted(site.rglob("*")) == installed  # so a read-only install works too


def test_the_citation_is_of_this_version():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {gmid.__version__}" in lines


def test_help_loads_no_heavy_library():
    script = (
        "import sys, gmid.cli; gmid.cli.run(['--help']);"
        "print([m for m in ('numba', 'xarray', 'scipy', 'matplotlib', 'h5py') if m in sys.modules])"
    )
    result = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert result.stdout.splitlines()[-1] == b"[]"

"""The manual builds with no warning, which also runs the tutorials."""

import json
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
TUTORIALS = sorted((DOCS / "tutorials").glob("*.ipynb"))


def test_the_site_builds_strictly_and_shows_the_tutorials_results(kits, ngspice, tmp_path):
    site = tmp_path / "site"
    command = [sys.executable, "-m", "sphinx", "-W", "--keep-going", "-q", DOCS, site]
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr

    assert len(TUTORIALS) == 3
    for notebook in TUTORIALS:
        page = (site / "tutorials" / f"{notebook.stem}.html").read_text(encoding="utf-8")
        assert '<div class="gmid ' in page
        assert "<img " in page
    assert "gmid.Table.size" in (site / "searchindex.js").read_text(encoding="utf-8")
    # Sphinx takes the words before a colon in an attribute's docstring for its type.
    for page in (site / "reference").glob("*.html"):
        assert ">Type<" not in page.read_text(encoding="utf-8"), page.name


def test_the_notebooks_keep_no_output():
    for notebook in TUTORIALS:
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        assert not any(cell.get("outputs") for cell in cells)

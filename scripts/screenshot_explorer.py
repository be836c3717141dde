"""Regenerate docs/figures/explorer.png. It needs the `dev` extra, and Chromium on PATH."""

import sys
from pathlib import Path

from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from explorer.driver import Explorer, chromium, serving  # noqa: E402

with serving() as (_, address), chromium() as browser:
    explorer = Explorer(browser, address, device_scale_factor=1.5)
    explorer.select("y-axis", "fT  ·  transit frequency, gm/(2π Cgg)")
    explorer.press("Size by targets")
    expect(explorer.field("target1")).to_be_visible()
    explorer.type("target1", "1 mS")
    explorer.type("target2", "15 S/A")
    for count, length in enumerate(("180 nm", "2 µm", "500 nm"), 1):
        explorer.wait_for_curves(count)
        explorer.type("target3", length)
        expect(explorer.value("L")).to_have_text(length)
        if count < 3:
            explorer.press("Keep curve")
    explorer.field("target3").blur()
    explorer.hover_on_mark("15 S/A")
    explorer.page.screenshot(path=ROOT / "docs" / "figures" / "explorer.png")

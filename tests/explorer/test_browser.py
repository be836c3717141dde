"""The page in real headless Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from explorer.driver import Explorer, chromium, find_chromium, serving
from gmid import quantities
from requiring import require


@pytest.fixture(scope="module")
def running():
    require(find_chromium(), "install Chromium, or set GMID_TEST_BROWSER to its path")
    with serving() as (_, address), chromium() as browser:
        yield browser, address


@pytest.fixture
def explorer(running):
    explorer = Explorer(*running)
    yield explorer
    explorer.page.close()
    local = (running[1], running[1].replace("http:", "ws:"), "data:", "blob:")
    assert any(url.startswith("ws:") for url in explorer.requests)
    assert [url for url in explorer.requests if not url.startswith(local)] == []
    assert explorer.errors == []


def shows(explorer, point, *names):
    for name in names:
        expect(explorer.value(name)).to_have_text(quantities.find(name).format(point[name]))


def test_bias_size_keep_remove_and_download(explorer, nmos, table):
    explorer.type("L", "1u")
    explorer.type("vgs", "0.7")
    shows(explorer, nmos.evaluate(L=1e-6, W=10e-6, vgs=0.7, vds=0.9), "id", "gm", "ft", "cgg")
    explorer.press("Keep curve")
    explorer.wait_for_curves(2)
    explorer.page.locator(".L .noUi-handle").press("End")
    shows(explorer, {"L": table.axes["L"][-1]}, "L")
    explorer.press("Keep curve")
    explorer.wait_for_curves(3)

    explorer.press("Size by targets")
    expect(explorer.field("target1")).to_be_visible()
    for field, text in (("target1", "1m"), ("target2", "15"), ("target3", "0.5u")):
        explorer.type(field, text)
    sized = table.size(gm=1e-3, gm_id=15, L=0.5e-6)
    shows(explorer, sized, "W", "vgs", "id", "gm_gds")

    explorer.page.locator(".remove button").nth(1).click()
    explorer.wait_for_curves(2)
    expect(explorer.page.locator(".legend .role")).to_have_text(["Current", "Kept 1"])
    assert explorer.mark() == pytest.approx([sized.gm_id, sized.id_w], rel=1e-12, abs=0)
    explorer.hover_on_mark("3.014 µA/µm")

    (row,) = explorer.download("Operating point CSV")
    assert row == {"device": "generic180:nmos", **{n: str(v) for n, v in sized.to_dict().items()}}
    rows = explorer.download("Curves CSV")
    assert {(row["curve"], float(row["L"])) for row in rows} == {
        ("Current", 5e-7),
        ("Kept 1", 1e-6),
    }
    columns = {name: np.array([float(row[name]) for row in rows]) for name in list(rows[0])[2:]}
    exact = nmos.evaluate(**{name: columns[name] for name in quantities.INPUTS})
    for name in ("gm_id", "id_w"):
        assert columns[name] == pytest.approx(exact[name], rel=1e-9, abs=0)


def test_messages_take_the_place_of_numbers_and_the_page_lives_on(explorer, tmp_path):
    alert = explorer.page.get_by_role("alert")
    explorer.press("Size by targets")
    explorer.type("target2", "90")
    expect(alert).to_contain_text("gm/ID = 90 S/A")
    expect(explorer.value("id")).to_have_count(0)
    expect(explorer.page.get_by_role("button", name="Keep curve")).to_be_disabled()
    explorer.wait_for_curves(0)
    explorer.type("target2", "10")
    expect(explorer.value("gm_id")).to_have_text("10 S/A")

    explorer.press("Table")
    explorer.type("table-path", str(tmp_path / "<b>none.h5"))
    expect(alert).to_contain_text("<b>none.h5")
    explorer.press("Technology")
    expect(explorer.value("gm_id")).to_have_text("10 S/A")


def test_a_scale_goes_from_logarithmic_to_linear(explorer):
    chart = "Bokeh.documents[0].get_model_by_name('chart')"
    explorer.select("x-axis", "L  ·  drawn channel length")
    explorer.page.wait_for_function(f"{chart}.x_scale.type == 'LogScale'")
    explorer.select("x-axis", "T  ·  temperature")
    explorer.page.wait_for_function(f"{chart}.x_range.start < -40 && {chart}.x_range.end > 125")
    explorer.hover_on_mark("27 °C")


def test_a_hostile_name_stays_text(explorer, hostile):
    explorer.press("Table")
    explorer.type("table-path", str(hostile.path))
    expect(explorer.page.locator(".legend b")).to_have_text(hostile.name)
    explorer.hover_on_mark(hostile.name)
    assert explorer.page.locator("img, mjx-container").count() == 0
    for label in ("Operating point CSV", "Curves CSV"):
        assert explorer.download(label)[0]["device"] == f"'{hostile.name}"
    explorer.type("W", "20u")
    expect(explorer.page.locator(".warning")).to_contain_text("scaled linearly")

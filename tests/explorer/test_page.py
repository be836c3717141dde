"""The layout that a notebook shows, worked from Python."""

import asyncio
import threading

import panel as pn

import gmid
from gmid.explorer.devices import Choice


def find(layout, css_class):
    return next(item for item in layout.select() if css_class in item.css_classes)


async def until(pane, words):
    seen = asyncio.Event()
    pane.param.watch(lambda event: words in event.new and seen.set(), "object")
    await asyncio.wait_for(seen.wait(), 120)


def test_a_model_from_python_is_shown_and_follows_a_change(nmos):
    async def session():
        layout = gmid.explorer.view(nmos)
        find(layout, "vgs").select(pn.widgets.TextInput)[0].value = "0.75"
        current = nmos.evaluate(L=0.5e-6, W=10e-6, vgs=0.75, vds=0.9).id
        await until(find(layout, "point"), gmid.quantities.find("id").format(current))

    asyncio.run(session())


def test_it_says_that_it_is_busy_and_takes_changes_meanwhile(monkeypatch):
    release, open_device = threading.Event(), Choice.open

    async def session():
        layout = gmid.explorer.view()
        monkeypatch.setattr(Choice, "open", lambda self: release.wait(120) and open_device(self))
        find(layout, "polarity").value = "pmos"
        await until(find(layout, "status"), "Working")
        assert find(layout, "point-csv").disabled
        find(layout, "temp").select(pn.widgets.TextInput)[0].value = "85"
        release.set()
        await until(find(layout, "point"), "85 °C")
        assert find(layout, "status").object == ""
        assert not find(layout, "point-csv").disabled

    asyncio.run(session())

"""Time the explorer in headless Chromium, from a changed field to the frame that shows it."""

import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from explorer.driver import Explorer, chromium, serving

# It waits for the chart's new data, which follows the numbers, and then for two frames.
_TIME = """async (field, value) => {
    const marks = Bokeh.documents[0].get_model_by_name("marks")
    const frame = () => new Promise(requestAnimationFrame)
    const before = marks.data, start = performance.now()
    field.value = value
    field.dispatchEvent(new Event("change", {bubbles: true}))
    while (marks.data === before) await frame()
    await frame()
    await frame()
    return performance.now() - start
}"""


def measure(title: str, explorer: Explorer, selector: str, values: list[str]) -> None:
    times = []
    for value in values:
        explorer.page.wait_for_timeout(300)  # each change starts from rest
        times.append(explorer.page.locator(selector).evaluate(_TIME, value))
    print(f"{title:36} median {statistics.median(times):4.0f} ms, worst {max(times):4.0f} ms")


with serving() as (_, address), chromium() as browser:
    explorer = Explorer(browser, address)
    measure("A bias", explorer, ".vgs input", [f"{0.4 + 0.021 * i:.3f}" for i in range(15)])
    for count in range(2, 5):
        explorer.press("Keep curve")
        explorer.wait_for_curves(count)
    explorer.press("Size by targets")
    targets = [str(5 + i) for i in range(15)]
    measure("A target, with three kept curves", explorer, ".target2 input", targets)
    axes = explorer.page.locator(".y-axis option").all_text_contents()[8:23]
    measure("An axis, with three kept curves", explorer, ".y-axis select", axes)

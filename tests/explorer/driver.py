"""Start `gmid explore`, and work its page in headless Chromium as a user would."""

import contextlib
import csv
import os
import re
import shutil
import signal
import subprocess
import sys

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 90_000
_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_MODEL = "name => Bokeh.documents[0].get_model_by_name(name)"


def find_chromium():
    return shutil.which(os.environ.get("GMID_TEST_BROWSER", "chromium"))


@contextlib.contextmanager
def serving(*arguments):
    """The server's process and address."""
    command = [sys.executable, "-m", "gmid", "explore", *arguments, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            announced = re.search(r"http://\S+", process.stdout.readline())
            assert announced, "gmid explore did not start"
            yield process, announced[0]
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(PATIENCE_MS / 1000)
            finally:
                process.kill()


@contextlib.contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


class Explorer:
    def __init__(self, browser, address, **options):
        self.page = page = browser.new_page(viewport={"width": 1440, "height": 810}, **options)
        page.set_default_timeout(PATIENCE_MS)
        self.requests, self.errors = [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda socket: self.requests.append(socket.url))
        page.on("pageerror", lambda error: self.errors.append(error))
        page.goto(address)
        expect(self.value("id")).to_be_visible()
        page.wait_for_function("Bokeh.documents[0].is_idle")

    def value(self, name):
        return self.page.locator(f"dd[data-quantity={name}]")

    def field(self, name):
        return self.page.locator(f".{name} input")

    def type(self, name, text):
        self.field(name).fill(text)
        self.field(name).press("Enter")

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).first.click()

    def select(self, name, value):
        self.page.locator(f".{name} select").select_option(value)

    def wait_for_curves(self, count):
        self.page.wait_for_function(f"({_MODEL})('curves').data.x.length == {count}")

    def mark(self):
        """The current point, as the chart holds it."""
        return self.page.evaluate(f"[...'xy'].map(c => ({_MODEL})('marks').data[c].at(-1))")

    def hover_on_mark(self, text):
        """Wait for a tooltip with this text. The chart may still be moving, so aim again."""
        tooltip = self.page.locator(".bk-tooltip-content")
        for _ in range(PATIENCE_MS // 1000):
            self._point_at_mark()
            with contextlib.suppress(AssertionError):
                return expect(tooltip).to_contain_text(text, timeout=1000)
        raise AssertionError(f"no {text!r} in {tooltip.all_text_contents()}")

    def _point_at_mark(self):
        x, y = self.page.evaluate(
            f"""([x, y]) => {{
                const view = Bokeh.index.find_one(({_MODEL})('chart'))
                const {{left, top}} = view.canvas_view.el.getBoundingClientRect()
                return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]
            }}""",
            self.mark(),
        )
        self.page.mouse.move(x + 1, y + 1)
        self.page.mouse.move(x, y)

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        with download.value.path().open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

"""Headless Chromium, and the page as a user drives it."""

import csv
import io
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.running import PATIENCE

ROOT = Path(__file__).parents[2]
LOG = ROOT / "docs/examples/access.log"

_DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""

expect.set_options(timeout=1000 * PATIENCE)


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Install Chromium and put it on PATH."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield browser
        browser.close()


class Explorer:
    """The page in a tab. It notes each request, script error and breach of the page's policy."""

    def __init__(self, page, url):
        self.page, self.url = page, url
        self.requests, self.faults = [], []
        self.answer, self.status = page.locator("#answer"), page.locator("#status")
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", self._note)

    def _note(self, message):
        # Chromium logs every reply that is not a success, which is no fault of the page.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def visit(self, **state):
        self.page.goto(f"{self.url}/#{urlencode(state)}")
        return self

    def settle(self):
        expect(self.page.get_by_role("tabpanel")).to_have_attribute("aria-busy", "false")
        return self

    def show(self, tab):
        self.page.get_by_role("tab", name=tab).click()
        return self.settle()

    def field(self, name):
        return self.page.locator(f"#settings [name={name}], #spike [name={name}]")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def drop(self, name, text):
        self.page.evaluate(_DROP, [name, text])

    def state(self):
        return dict(parse_qsl(urlsplit(self.page.evaluate("location.href")).fragment))

    def curl(self):
        if self.button("Show curl").get_attribute("aria-expanded") == "false":
            self.button("Show curl").click()
        return self.page.locator("pre").inner_text()

    def rows(self):
        with self.page.expect_download() as download:
            self.button("Download CSV").click()
        return list(csv.DictReader(io.StringIO(download.value.path().read_text())))

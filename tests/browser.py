"""Opens a report in headless Chromium, and says what a reader would meet."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from html import unescape
from pathlib import Path

import pytest

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
]
_INTERACTIVE_PART = re.compile(r'<script type="text/plain" id="data">.*</script>', re.DOTALL)
_PROBE = """<script>
addEventListener("load", () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const cutOff = svg => {
    const frame = svg.getBoundingClientRect();
    return all("text", svg).filter(text => {
      const box = text.getBoundingClientRect();
      return box.left < frame.left - 2 || box.right > frame.right + 2
        || box.top < frame.top - 2 || box.bottom > frame.bottom + 2;
    });
  };
  const ids = all("[id]").map(element => element.id);
  const found = {
    title: document.title,
    text: document.body.innerText,
    headings: all("h2").map(heading => heading.textContent),
    tables: all(":not(.print-only) > table")
      .map(table => all("tr", table).map(row => all("th,td", row).map(c => c.textContent))),
    figures: all("figure > svg").map(svg => all("text", svg).map(text => text.textContent)),
    cut_off: all("figure > svg").flatMap(cutOff).map(text => text.textContent),
    too_wide: document.documentElement.scrollWidth > innerWidth,
    scripts: all("script").length - 1,
    outside: all("[src], link[href], a[href]")
      .map(element => element.getAttribute("src") ?? element.getAttribute("href"))
      .filter(address => !/^(data:|#)/.test(address)),
    repeated_ids: ids.length - new Set(ids).size,
  };
  document.body.innerHTML = '<pre id="found"></pre>';
  document.getElementById("found").textContent = JSON.stringify(found);
});
</script>"""


def inspect_page(report, width=1200):
    """The rendered page's title, text, headings, tables and figures' labels. Skips without Chromium.

    An interactive page is seen as it is without scripts. It fails on what no report may have: any other
    script, an outside resource, a repeated id, a label cut off at a figure's edge, or a need to scroll
    sideways.
    """
    with tempfile.TemporaryDirectory() as folder:
        probed = Path(folder, "probed.html")
        static = _INTERACTIVE_PART.sub("", Path(report).read_text(encoding="utf-8"))
        probed.write_text(static + _PROBE, encoding="utf-8")
        dom = _chromium(probed, f"--window-size={width},900", "--dump-dom")
    page = json.loads(unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))
    faults = {name: page.pop(name) for name in ("scripts", "outside", "repeated_ids", "cut_off", "too_wide")}
    assert not any(faults.values()), faults
    return page


def screenshot(report, picture, width=1200, height=1600):
    _chromium(report, f"--window-size={width},{height}", f"--screenshot={picture}")


@contextmanager
def launched():
    """A Chromium that Playwright drives. Skips without one."""
    from playwright.sync_api import sync_playwright

    program = _program()
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=_FLAGS)
        yield chromium
        chromium.close()


@contextmanager
def opened(chromium, report, width=1366, height=768, **options):
    """An interactive page, once it is drawn. It fails on a console error, a dialog or any request."""
    address, faults = Path(report).resolve().as_uri(), []

    def requested(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            faults.append(request.url)

    with chromium.new_context(
        viewport={"width": width, "height": height}, offline=True, **options
    ) as context:
        context.set_default_timeout(120_000)  # On a busy machine, plotly.js alone can take half a minute.
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", requested)
        try:
            page.goto(address)
            wait_until_drawn(page)
            yield page
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "it is too wide"
        finally:
            assert not faults, faults


def wait_until_drawn(page):
    page.wait_for_selector("#view[data-ready]")


def _program():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("Chromium is not on the PATH")
    return program


def _chromium(page, *options):
    program = _program()
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [
            program,
            *_FLAGS,
            *as_root,
            f"--user-data-dir={profile}",
            *options,
            Path(page).resolve().as_uri(),
        ]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout

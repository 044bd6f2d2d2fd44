"""Pages in a real headless Chromium, opened from disk."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


@contextmanager
def browser_context(**options):
    """At its end, no page may have raised an error or asked the network for anything."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        context, faults = playwright.chromium.launch(executable_path=program).new_context(offline=True, **options), []
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url))
        yield context
    assert faults == []


def middle_greys(page):
    """The grey in the middle of each picture that is shown, by its label, once the viewer has drawn."""
    page.wait_for_selector("#viewer[aria-busy=false]")
    return page.evaluate(
        """Object.fromEntries([...document.querySelectorAll("figure:not([hidden]) canvas")].map((canvas) => [
            canvas.previousSibling.textContent,
            canvas.getContext("2d").getImageData(canvas.width / 2, canvas.height / 2, 1, 1).data[0],
        ]))"""
    )

"""A script stands in for the reader. It tells the corrected side by its brightness, and never reads the key."""

from pathlib import Path

import pytest

import CardiacArtifactLab as cal
from support.browser import browser_context, middle_greys

READER = '=Zoë, "Z"'
NO_STORAGE_WHILE_LOADING = """const read = Storage.prototype.getItem;
Storage.prototype.getItem = function (name) {
  return document.readyState === "complete" ? read.call(this, name) : null;
};"""
"""Chromium does this of itself in a few of a hundred loads."""


def rate(page, number):
    page.wait_for_selector(f"#progress:has-text('pair {number} of 8')")
    greys = middle_greys(page)
    for key in ("2", "4", "a") if greys["A"] > greys["B"] else ("4", "2", "b"):
        page.keyboard.press(key)


def saved(page, path, action):
    with page.expect_download() as download:
        action()
    download.value.save_as(path)
    return path


def test_a_reader_rates_by_keyboard_loses_nothing_on_closing_and_saves(key):
    address = Path("readers/index.html").resolve().as_uri()
    with browser_context() as context:
        context.add_init_script(NO_STORAGE_WHILE_LOADING)
        (page := context.new_page()).goto(address)
        page.fill("#reader", READER)
        page.keyboard.press("Enter")
        for number in range(1, 5):
            rate(page, number)
            page.keyboard.press("Enter")
        page.keyboard.press("Enter")
        assert "Rate both images" in page.inner_text("#message")
        half = saved(page, "half.csv", lambda: page.click("#save"))
        page.reload()
        rate(page, 5)
        page.close()

        (page := context.new_page()).goto(address)
        page.wait_for_selector("#reading")
        assert page.inner_text("#progress") == f"{READER}: pair 5 of 8, 5 rated"
        for number in range(6, 9):
            page.keyboard.press("Enter")
            rate(page, number)
        page.click("button[value=same]")
        whole = saved(page, "whole.csv", lambda: page.keyboard.press("Enter"))

        Path("readers/pair-1.js").unlink()
        page.click("#leave")
        page.locator("#reader").fill("another")
        page.keyboard.press("Enter")
        page.wait_for_selector("#message:has-text('pair-1.js is missing')")
        assert page.inner_text("#progress") == "another: pair 1 of 8, 0 rated"

    with pytest.raises(cal.InputError, match=r"lack 4 of 8 pairs \(5, 6, 7, 8\)"):
        cal.analyse_study(key, half)
    assert "\"'=Zo" in Path(whole).read_text(encoding="utf-8")
    [result] = cal.analyse_study(key, whole)
    votes = {"votes_corrected": 7, "votes_same": 1, "votes_original": 0}
    assert result.readers == [{"reader": READER, "before": 4, "after": 2, **votes}]
    assert (result.change[0], result.p_value) == pytest.approx((-2, 2 / 2**7))

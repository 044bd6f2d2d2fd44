import base64
import io

import numpy as np
import pytest
from PIL import Image

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.motion.results import VesselCorrection
from CardiacArtifactLab.report import views
from support.browser import browser_context, middle_greys

NAME = '</script><b id="injected">'


def shown_hu(picture):
    return np.take(views.VIEWER_SETTINGS["hu"], np.asarray(Image.open(io.BytesIO(base64.b64decode(picture)))))


def test_a_report_scrolls_flips_windows_and_turns_in_a_browser(tmp_path):
    before = cal.Volume(np.broadcast_to(20.0 * np.arange(21)[:, None, None], (21, 40, 40)).copy())
    after = before.with_array(before.array + 100)
    after.array[:, 24:, :] = 800
    scores = cal.VesselScores(NAME, np.arange(21.0), np.linspace([20, 15, 0], [20, 15, 20], 21), *np.ones((5, 21)))
    vessel = VesselCorrection(scores, scores, *np.zeros((2, 21, 3)), ["corrected"] * 21)
    correction = cal.MotionCorrection(after, before, [vessel], [cal.Shot(0, 21, 0, 0, 1)])
    cal.write_correction_report(correction, tmp_path / "report.html")

    def greys(low_hu, width_hu, **hu):
        return pytest.approx({label: 255 * (value - low_hu) / width_hu for label, value in hu.items()}, abs=3)

    with browser_context() as context:
        (page := context.new_page()).goto((tmp_path / "report.html").as_uri())
        assert middle_greys(page) == greys(-250, 900, Before=200, After=300)
        page.hover(".pictures")
        page.mouse.wheel(0, 100)
        page.wait_for_selector("output:has-text('Slice 12 of 21')")
        page.press("#viewer", "ArrowDown")
        assert middle_greys(page) == greys(-250, 900, Before=160, After=260)
        for shown in ({"Before": 160}, {"After": 260}):
            page.keyboard.press("f")
            assert middle_greys(page) == greys(-250, 900, **shown)
        page.fill("[name=width]", "400")
        assert middle_greys(page) == greys(0, 400, After=260)

        page.select_option("[name=view]", f"{NAME}, straightened")
        edge = "document.querySelectorAll('canvas')[1].getContext('2d').getImageData(33, 65, 1, 1).data[0]"
        for step, grey in (("9", 255), ("0", 255 * 300 / 400)):
            page.fill("[name=place]", step)
            assert (list(middle_greys(page)), page.evaluate(edge)) == (["After"], pytest.approx(grey, abs=6))
        assert page.locator("#injected").count() == 0


def test_slices_are_shown_as_radiologists_expect_however_they_were_stored():
    volume = cal.Volume(np.zeros((16, 32, 48), np.int16), (1, 1, 2))
    volume.array[8:, :16, 24:] = 500  # The patient's left, front and upper part.
    axial, coronal = (view["stacks"][0] for view in views.slice_views({"Scan": reorient(volume, -np.eye(3)[::-1])}))
    for stack in (axial, coronal):
        first, last = (shown_hu(stack["pictures"][n]) for n in (0, -1))
        assert (first[2, -2], first[2, 2], first[-2, -2], last.max()) == pytest.approx((500, 0, 0, 0), abs=15)
        assert stack["aspect"] == 1.5


def test_a_large_volume_loses_slices_evenly_and_phases_on_other_grids_get_their_own_views(monkeypatch):
    monkeypatch.setattr(views, "AXIAL_PIXELS", 2 * 10 * 8 * 8)
    volume = cal.Volume(np.zeros((30, 8, 8)))
    assert views.slice_views({"a": volume, "b": volume})[0]["places"][-1] == "Slice 10 of 10, 3.0 mm apart"
    other = cal.Volume(volume.array, origin_mm=(0, 0, 4))
    assert [view["name"] for view in views.slice_views({"a": volume, "b": other})][::2] == ["Axial, a", "Axial, b"]

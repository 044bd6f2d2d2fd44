import numpy as np
import pytest

from CardiacArtifactLab.anatomy.resampling import centred_grid
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres, vessel_through
from CardiacArtifactLab.metal.linking import lead_courses
from CardiacArtifactLab.metal.search import GAP_MM

GRID = centred_grid((120, 30, 90), (1.5, 1.5, 1.5))


def tips_found_mm(*leads_mm, speck_mm=None):
    points_mm = np.concatenate([vessel_through("", np.array(mm, float), 0, 0).centerline.points_mm for mm in leads_mm])
    ridges = GRID.with_array(np.clip(1.3 - distance_to_spheres(GRID, points_mm, np.zeros(len(points_mm)), 4) / 2, 0, 1))
    if speck_mm:
        ridges.array[*np.rint(GRID.to_index(speck_mm)).astype(int)[::-1]] = 0.25
    return np.array(sorted(course_mm[-1].tolist() for course_mm in lead_courses(ridges, GAP_MM)))


def test_leads_end_at_their_tips_if_these_lie_farther_from_each_other_than_from_the_entry():
    vein_mm = [[0, 0, 40], [0, 0, 20], [0, 0, 0]]
    tips_mm = tips_found_mm([*vein_mm, [-25, 0, -25], [-70, 0, -45]], [*vein_mm, [25, 0, -25], [70, 0, -20]])
    np.testing.assert_allclose(tips_mm, [[-70, 0, -45], [70, 0, -20]], atol=3)


def test_a_hook_is_followed_to_its_tip_though_that_lies_near_another_lead():
    vein_mm = [[0, 0, 60], [0, 0, 20], [0, 0, -10]]
    hook_mm = [*vein_mm, [2, 0, -22], [12, 0, -27], [19, 0, -20], [19, 0, -7], [11, 0, 0]]
    tips_mm = tips_found_mm(hook_mm, [*vein_mm, [-20, 0, -40], [-70, 0, -55]])
    np.testing.assert_allclose(tips_mm, [[-70, 0, -55], [11, 0, 0]], atol=3)


@pytest.mark.parametrize("speck_mm", [[30, 0, 62], [9, 0, -15], [9, 0, -52]], ids=["arch", "side", "tip"])
def test_a_faint_speck_is_neither_an_entry_nor_a_tip(speck_mm):
    arch_mm = [[75, 0, 25], [50, 0, 50], [20, 0, 55], [0, 0, 35], [0, 0, 10], [0, 0, -20], [0, 0, -60]]
    np.testing.assert_allclose(tips_found_mm(arch_mm, speck_mm=speck_mm), [arch_mm[-1]], atol=3)

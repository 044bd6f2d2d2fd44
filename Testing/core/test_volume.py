import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import crop_around, reorient, require_hounsfield

VOLUME = cal.Volume(np.arange(120).reshape(4, 5, 6), (0.5, 1, 2), (10, -20, 30))


@given(st.permutations(range(3)), st.lists(st.sampled_from([-1, 1]), min_size=3, max_size=3))
def test_reorienting_leaves_every_voxel_in_its_place(order, signs):
    direction = np.eye(3)[:, order] * signs
    turned = reorient(VOLUME, direction)
    assert np.array_equal(turned.direction, direction)
    i, j, k = np.rint(turned.to_index(VOLUME.to_mm([1, 3, 2]))).astype(int)
    assert turned.array[k, j, i] == VOLUME.array[2, 3, 1]
    assert np.array_equal(reorient(turned).array, VOLUME.array)


def test_a_crop_keeps_positions():
    part = crop_around(VOLUME, VOLUME.to_mm([[4, 3, 2]]), 0.5)
    i, j, k = np.rint(part.to_index(VOLUME.to_mm([4, 3, 2]))).astype(int)
    assert part.array.size < VOLUME.array.size
    assert part.array[k, j, i] == VOLUME.array[2, 3, 4]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.linspace(0, 1, 64).reshape(4, 4, 4), "not Hounsfield"),
        (np.linspace(0, 255, 64).reshape(4, 4, 4), "not Hounsfield"),
        (np.linspace(0, 3000, 64).reshape(4, 4, 4), "not Hounsfield"),
        (np.repeat([0, 150, 900, 1040], 16).reshape(4, 4, 4), "1000 or 1024"),
        (np.linspace(1025, 1570, 64).reshape(4, 4, 4), "1000 or 1024"),
        (np.r_[np.arange(32) % 9, np.linspace(50, 700, 32)].reshape(4, 4, 4), "not an MR"),
        (np.full((4, 4, 4), np.nan), "NaN"),
        (np.linspace(-1000, 900, 16).reshape(1, 4, 4), "3D"),
    ],
)
def test_what_is_not_ct_is_refused(array, cause):
    with pytest.raises(cal.InputError, match=cause):
        require_hounsfield(cal.Volume(array))


def test_an_offset_is_noticed_under_noise_and_padding():
    array = np.repeat([-2000, -60, 0, 50, 150, 900, 1040, 1060], 8).reshape(4, 4, 4)
    with pytest.raises(cal.InputError, match="1000 or 1024"):
        require_hounsfield(cal.Volume(array, (90, 90, 3)))


@pytest.mark.parametrize(("low", "high"), [(25, 570), (-15, 240), (40, 980), (-120, 70)])
def test_a_crop_from_inside_the_heart_is_ct_but_a_whole_chest_of_such_values_is_not(low, high):
    array = np.linspace(low, high, 512).reshape(8, 8, 8)
    require_hounsfield(cal.Volume(array, (5, 5, 5)))
    with pytest.raises(cal.InputError, match="not Hounsfield"):
        require_hounsfield(cal.Volume(np.abs(array), (50, 50, 5)))

import numpy as np
import pytest
from scipy import ndimage

from CardiacArtifactLab.core.trilinear import values_at


@pytest.mark.parametrize("shape", [(5, 6, 40), (1, 6, 7), (5, 1, 7), (5, 6, 1), (1, 1, 1)])
@pytest.mark.parametrize("count", [0, 3, 8, 777])
def test_it_agrees_with_scipy_inside_and_beyond_the_border(shape, count):
    rng = np.random.default_rng(0)
    array, scattered = rng.random(shape, np.float32), rng.uniform(-2, np.add(shape, 1), (count, 3)).T
    along_x = np.array([[0.3], [0.6], [-1.2]]) + np.outer([0.002, 0.01, 1], np.arange(count))
    for indices in (scattered, along_x):
        expected = ndimage.map_coordinates(array, indices, order=1, mode="nearest")
        np.testing.assert_allclose(values_at(array, indices), expected, atol=1e-4)


def test_nothing_outside_the_array_is_read():
    with pytest.raises(ValueError, match="empty"):
        values_at(np.ones((0, 3, 4)), np.ones((3, 1)))
    assert values_at(np.ones((2, 3, 4)), np.array([[np.inf, -np.inf, 1e30]] * 3)).tolist() == [1, 1, 1]

"""Smoothing that keeps edges: Chambolle's projection for total variation.

scikit-image's variant takes other steps, so it would change stored simulations when they are replayed.
"""

import numpy as np

from ..core.kernels import kernel

STEPS = 8


@kernel
def _step(image: np.ndarray, strength: np.ndarray, dual: np.ndarray, result: np.ndarray) -> None:
    """Amend `dual`, which has a margin of zeros before each axis, and then the `result` that it gives."""
    (count, height, width), one, rate = image.shape, np.float32(1), np.float32(1 / 6)
    along = np.zeros(width, np.float32)
    for k, j in np.ndindex(count, height):
        here, above, beside = result[k, j], result[min(k + 1, count - 1), j], result[k, min(j + 1, height - 1)]
        first, second, third = dual[0, k + 1, j + 1, 1:], dual[1, k + 1, j + 1, 1:], dual[2, k + 1, j + 1, 1:]
        for i in range(width - 1):
            along[i] = here[i + 1] - here[i]
        for i in range(width):
            a, b = first[i] + rate * (above[i] - here[i]), second[i] + rate * (beside[i] - here[i])
            c = third[i] + rate * along[i]
            share = one / max(np.sqrt(a * a + b * b + c * c) / strength[k, j, i], one)
            first[i], second[i], third[i] = a * share, b * share, c * share
        for i in range(width):
            before = dual[0, k, j + 1, i + 1] + dual[1, k + 1, j, i + 1] + dual[2, k + 1, j + 1, i]
            here[i] = image[k, j, i] + (first[i] + second[i] + third[i] - before)


def smooth_total_variation(image: np.ndarray, strength: float | np.ndarray) -> np.ndarray:
    """It evens out differences of about `strength`."""
    image, strength = (
        np.array(np.broadcast_to(part, image.shape), np.float32, order="C") for part in (image, strength)
    )
    dual, result = np.zeros((3, *np.add(image.shape, 1)), np.float32), image.copy()
    for _ in range(STEPS):
        _step(image, strength, dual, result)
    return result

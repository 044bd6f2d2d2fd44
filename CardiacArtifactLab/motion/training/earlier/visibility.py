"""How much of a motion shows as blur. The rest looks like a plain shift, which one image cannot reveal."""

import numpy as np


def _split() -> tuple[np.ndarray, np.ndarray]:
    times = np.linspace(-0.5, 0.5, 101)
    measured = np.zeros((2, len(times), 3))
    measured[0, :, 0], measured[0, :, 1], measured[1, :, 2] = np.cos(np.pi * times), np.sin(np.pi * times), 0.5
    terms = np.concatenate([measured * times[:, None] ** power for power in (1, 2, 3)], axis=2).reshape(-1, 9)
    shift = np.linalg.lstsq(measured.reshape(-1, 3), terms, rcond=None)[0]
    blur = terms - measured.reshape(-1, 3) @ shift
    return shift, blur.T @ blur / len(times)


SHIFT, BLUR_FORM = _split()
"""For the coefficients of t, t² and t³ in the view frame: the shift `[3, 9]` that they resemble most, and the
quadratic form `[9, 9]` of the blur that is left."""

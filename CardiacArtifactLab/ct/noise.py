"""Photon noise."""

import numpy as np


def with_photon_noise(line_integrals: np.ndarray, photons: float, rng: np.random.Generator) -> np.ndarray:
    """As measured with `photons` per unattenuated ray, by the normal approximation of their count."""
    expected = np.exp(-line_integrals) * np.float32(photons)
    counted = expected + np.sqrt(expected) * rng.standard_normal(expected.shape, dtype=np.float32)
    return np.asarray(np.log(np.float32(photons) / np.maximum(counted, 1)))

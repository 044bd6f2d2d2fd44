"""The paper's measures of image quality, inside the body."""

import numpy as np
from scipy import ndimage

from ..anatomy.body import body_mask
from ..core.changes import as_float
from ..core.errors import InputError
from ..core.volume import Volume, reorient
from .results import CbctReduction

RANGE_HU = 2000.0


def _similarity(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Wang et al.'s SSIM around each voxel. MONAI's gives the same, but its unseparated kernel is 16 times slower."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(ndimage.gaussian_filter(values, 1.5, truncate=3.5))

    a, b, level, contrast = mean(first), mean(second), (0.01 * RANGE_HU) ** 2, (0.03 * RANGE_HU) ** 2
    covariance, variances = mean(first * second) - a * b, mean(first**2 + second**2) - a**2 - b**2
    return (2 * a * b + level) * (2 * covariance + contrast) / ((a**2 + b**2 + level) * (variances + contrast))


def image_quality(volume: Volume, truth: Volume) -> dict[str, float]:
    """Compare a volume with the truth, within the body that the truth shows.

    Args:
        volume: The volume to judge, in HU.
        truth: The true volume in HU, on the same grid.

    Returns:
        The root-mean-square error `rmse_hu`, the peak signal-to-noise ratio `psnr_db` for a range of 2000 HU, and the
        structural similarity `ssim`, which is 1 for equal volumes.

    References:
        Amirian et al., Mitigation of motion-induced artifacts in cone beam computed tomography using deep convolutional
        neural networks.

    Example:
        >>> round(cal.image_quality(chest.with_array(chest.array + 20), chest)["psnr_db"])
        40
    """
    volume, truth = as_float(reorient(volume)), as_float(reorient(truth))
    corners = np.vstack([np.zeros(3), np.diag(truth.size)])
    if volume.array.shape != truth.array.shape or not np.allclose(
        volume.to_mm(corners), truth.to_mm(corners), atol=0.05
    ):
        raise InputError("The volume and its reference lie on different grids. Resample one onto the other.")
    if not (body := body_mask(truth.array)).any():
        raise InputError("The reference holds no body. Give a CT in HU.")
    rmse_hu = float(np.sqrt(np.square((volume.array - truth.array)[body]).mean()))
    return {
        "rmse_hu": rmse_hu,
        "psnr_db": float(20 * np.log10(RANGE_HU / max(rmse_hu, 1e-3))),
        "ssim": float(_similarity(volume.array + 1000, truth.array + 1000)[body].mean()),
    }


def quality_table(result: CbctReduction, reference: Volume) -> list[dict[str, object]]:
    return [
        {"volume": name, **{key: round(value, 3) for key, value in image_quality(volume, reference).items()}}
        for name, volume in (("before", result.original), ("after", result.volume))
    ]

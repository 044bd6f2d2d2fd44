"""Agreement of masks."""

import numpy as np


def dice_percent(found: np.ndarray, true: np.ndarray) -> float:
    return 200 * int((found & true).sum()) / max(int(found.sum() + true.sum()), 1)


def sensitivity_percent(found: np.ndarray, true: np.ndarray) -> float:
    return 100 * int((found & true).sum()) / max(int(true.sum()), 1)

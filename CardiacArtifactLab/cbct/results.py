"""What the reduction of breathing artifacts returns."""

from dataclasses import dataclass

import numpy as np

from ..core.volume import Volume

TRUTHS = ("average-volume", "average-amplitude")
DOMAINS = ("auto", "volume", "dual", "projection")
METHODS = ("fdk", "sart-tv")
CAUTION = (
    "A network changed this image directly, so compare it with the input. In the paper's study, readers preferred such "
    "a result for dose calculation, but not for positioning or contouring."
)


@dataclass(frozen=True, eq=False)
class CbctReduction:
    """What `reduce_cbct_motion` returns.

    Args:
        volume: The corrected volume in HU.
        original: The input, or the plain reconstruction of a raw scan, on the same grid.
        truth: What was estimated: "average-volume" or "average-amplitude".
        domain: Where the networks worked: "volume", "projection" or "dual".

    Example:
        >>> cal.write_volume(cbct.difference, "difference.nrrd")
    """

    volume: Volume
    original: Volume
    truth: str
    domain: str

    @property
    def difference(self) -> Volume:
        """The corrected volume minus the original, in HU."""
        return self.volume.with_array(np.subtract(self.volume.array, self.original.array, dtype=np.float32))

    @property
    def summary(self) -> dict[str, object]:
        """The truth, the domain, and the RMS and mean change in HU of the voxels that changed."""
        change_hu = self.difference.array
        changed_hu = change_hu[change_hu != 0] if change_hu.any() else np.zeros(1)
        return {
            "truth": self.truth,
            "domain": self.domain,
            "rms_change_hu": round(float(np.sqrt(np.square(changed_hu).mean())), 1),
            "mean_change_hu": round(float(changed_hu.mean()), 1),
        }

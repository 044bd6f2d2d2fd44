"""Learning motion vectors, from untouched scans and from scans that an earlier iteration has partly corrected."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import torch
from torch import nn

from ....learning.task import Case, Preset, Sample, Samples
from ...earlier.ensembles import VECTOR_TASK, read_motion
from ...earlier.networks import MOTION_TERMS, MotionNet
from ...earlier.patches import ARTIFACT_SLICES, BLOCK_SHAPE, MOTION_SLICES, MOTION_WIDTH, artifact_window, mirror_signs
from ...networks.ensembles import MotionNetworks
from ...networks.patches import BLOCK_SPACING_MM, MIRRORS, centre_crop, compress, mirrored
from ...physics.paths import MM_PER_HALF_TURN_PER_STRENGTH, AxialMotion, ScanTiming
from ...physics.spectrum import BlockSpectrum, polynomial_path
from ..base import SceneTask
from ..scanner import StillScan, still_scans
from .motions import distant_streaks, fan_beam_path, random_motion, uneven_blend
from .visibility import BLUR_FORM, SHIFT

SPECTRUM = BlockSpectrum(BLOCK_SHAPE, BLOCK_SPACING_MM)
PRIOR_MM = np.array([3.0, 3.0, 1.5, 0.9, 0.9, 0.5])
"""The usual size of velocity and curvature along x, y and z."""
_TERM_FORM = BLUR_FORM[:MOTION_TERMS, :MOTION_TERMS]
_RIDGE = 1e-3 * np.eye(MOTION_TERMS)
CUBIC_AS_TERMS = np.linalg.solve(_TERM_FORM + _RIDGE, BLUR_FORM[:MOTION_TERMS, MOTION_TERMS:])


def _earlier_estimate(truth_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An estimate that errs most where the image shows least, as real ones do."""
    speed_mm = np.linalg.norm(truth_mm[0])
    prior_mm = (0.7 + 0.35 * speed_mm) * np.array([1, 1, 0.6, 0.7, 0.7, 0.5])
    blur_mm = np.exp(rng.uniform(np.log(0.015), np.log(0.3)))
    information = _TERM_FORM / blur_mm**2
    covariance = np.linalg.inv(information + np.diag(prior_mm**-2))
    error_mm = np.linalg.cholesky(covariance) @ rng.normal(size=MOTION_TERMS)
    shrunk_mm = covariance @ information @ truth_mm.ravel()
    return (shrunk_mm * rng.uniform(0.85, 1.05) + 0.7 * error_mm).reshape(2, 3)


class VectorTask(SceneTask):
    name = VECTOR_TASK
    network = MotionNet
    tests_on_draws = False
    presets: Mapping[str, Preset] = {
        "compact": Preset({"channels": [32, 48, 80], "units": [1, 1, 1]}, 1, 80, 4096, 3, 48, 6e-3),
        "paper": Preset(
            {"channels": [32, 64, 128], "units": [1, 1, 1]}, 5, 45, 11000, 1, 32, 1e-2, 1e-3, 0.8, 2, False
        ),
    }

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        for scan in still_scans(self.source, cases, SPECTRUM, 10, rng):
            yield self._sample(scan, rng)

    def _sample(self, scan: StillScan, rng: np.random.Generator) -> Sample:
        motion_mm = random_motion(rng) * (rng.random() > 0.06)
        truth_mm = motion_mm[:2] + (CUBIC_AS_TERMS @ motion_mm[2]).reshape(2, 3)
        angle_error_deg = rng.normal(0, rng.choice([1.5, 4]))
        estimate_mm, deblur = np.zeros((2, 3)), np.ones(1, np.float32)
        if rng.random() < 0.62:
            estimate_mm = _earlier_estimate(truth_mm, rng)
            deblur = SPECTRUM.deblur(polynomial_path(estimate_mm), 0, abs(scan.overscan_deg + rng.normal(0, 11)))
        signal = scan.signal * deblur

        def seen(coefficients_mm: np.ndarray) -> np.ndarray:
            blur = SPECTRUM.blur(fan_beam_path(coefficients_mm, rng), angle_error_deg, scan.overscan_deg)
            return SPECTRUM.slices(signal * blur, MOTION_SLICES)

        moving = seen(motion_mm)
        if rng.random() < 0.45:
            moving = uneven_blend(moving, seen(motion_mm * rng.normal(0.9, 0.25, 3) + rng.normal(0, 0.3, (3, 3))), rng)
        left_mm = motion_mm - np.vstack([estimate_mm, np.zeros(3)])
        x, y, z = (-2 * np.pi * SHIFT @ left_mm.ravel()).tolist()
        shift = np.exp(1j * x * SPECTRUM.kx) * np.exp(1j * y * SPECTRUM.ky) * np.exp(1j * z * SPECTRUM.kz)
        still = centre_crop(SPECTRUM.slices(scan.signal * shift, ARTIFACT_SLICES), MOTION_WIDTH)
        moving = centre_crop(moving, MOTION_WIDTH)
        clutter = centre_crop(SPECTRUM.slices(scan.noise * deblur, MOTION_SLICES), MOTION_WIDTH)
        if not scan.scene.bare:
            clutter = clutter + distant_streaks(clutter.shape, float(np.linalg.norm(motion_mm[0])), rng)
        slices = compress(moving + clutter)
        artifact = compress(moving[[MOTION_SLICES.index(n) for n in ARTIFACT_SLICES]]) - compress(still)
        if rng.random() < 0.07:
            # At the end of a shot or of the volume, the last slice is repeated.
            last = rng.integers(4, 8)
            slices[last:] = slices[last]
            artifact[2] *= bool(last >= 6)
        return {"slices": slices, "artifact": artifact, "motion": truth_mm - estimate_mm}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        for rows, axes in zip(np.array_split(np.arange(len(batch["motion"])), 8), MIRRORS, strict=True):
            for key in ("slices", "artifact"):
                batch[key][rows] = mirrored(batch[key][rows], axes)
            batch["motion"][rows] *= torch.from_numpy(mirror_signs(axes)).to(batch["motion"].device)
        return batch

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        motion, root, artifact = network(batch["slices"], with_artifact=True)
        error = (motion - batch["motion"]).flatten(1)
        form = torch.tensor(_TERM_FORM + _RIDGE, dtype=torch.float32, device=error.device)
        blur_mm = (((error @ form) * error).sum(dim=1) + 1e-4).sqrt()
        # Student's t with 6 degrees of freedom, so that a misread patch does not rule a batch.
        distance = (root @ error[:, :, None]).square().sum(dim=(1, 2))
        surprise = 6 * torch.log1p(distance / 6) - root.diagonal(dim1=1, dim2=2).log().sum(dim=1)
        squared = (artifact - batch["artifact"]).square() * artifact_window().to(error.device)
        artifact_error = (squared.mean(dim=(1, 2, 3)) + 1e-4).sqrt()
        total: torch.Tensor = (10 * artifact_error + 1.5 * blur_mm + 0.04 * surprise).mean()
        return total

    def measure(
        self, networks: MotionNetworks, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """As in the paper: single points, a known view angle, and straight axial motion of strength 0 to 10.

        Errors are in its unit, mm per 20 % of a heartbeat at 60 bpm. The `free_` figures do not assume straight
        axial motion.
        """
        timing, spectra, overscans_deg, truth = ScanTiming(), [], [], []
        for scan in islice(still_scans(self.source, cases, SPECTRUM, 2, rng), count):
            model = AxialMotion(rng.uniform(0, 10), rng.uniform(-180, 180))
            blur = SPECTRUM.blur(timing.path(model.knots_mm(np.zeros(3), 0, timing)), 0, scan.overscan_deg)
            spectra.append(scan.signal * blur + scan.noise)
            overscans_deg.append(scan.overscan_deg)
            truth.append(model.strength * np.exp(1j * np.radians(model.angle_deg)))
        figures = {}
        for prefix, prior_mm in (("", PRIOR_MM * [1, 1, 0, 0, 0, 0]), ("free_", PRIOR_MM)):
            motion_mm, prior = np.zeros((count, 6)), np.diag(1 / (prior_mm**2 + 1e-9))
            for _ in range(4):
                slices_hu = [
                    SPECTRUM.slices(spectrum * SPECTRUM.deblur(path_mm, 0, overscan_deg), MOTION_SLICES)
                    for spectrum, path_mm, overscan_deg in zip(
                        spectra, polynomial_path(motion_mm.reshape(-1, 2, 3)), overscans_deg, strict=True
                    )
                ]
                left_mm, precision = read_motion(networks, compress(centre_crop(np.stack(slices_hu), MOTION_WIDTH)))
                motion_mm = np.linalg.solve(precision + prior, precision @ (motion_mm + left_mm)[..., None])[..., 0]
            estimate = (motion_mm[:, 0] + 1j * motion_mm[:, 1]) / MM_PER_HALF_TURN_PER_STRENGTH
            figures[f"{prefix}direction_error_deg"] = np.abs(np.angle(estimate / truth, deg=True)).mean()
            figures[f"{prefix}magnitude_error_mm"] = np.abs(np.abs(estimate) - np.abs(truth)).mean()
        return figures

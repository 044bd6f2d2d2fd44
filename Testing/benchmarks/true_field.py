"""How much the correction removes at an artery if it is given the true field, in the tests' fan-beam scanner."""

from functools import partial

import machine  # noqa: F401
import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.changes import as_float
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.motion.correction.compensation import ImageCompensation
from CardiacArtifactLab.motion.physics.field import TERMS, MotionField, path_lengths_mm, time_terms
from support import fan_beam
from support.measuring import near_vessels, share_removed

SHOT = cal.Shot(-99, 99, 40, 20, 1)
HEART_MM = np.mgrid[-60:61:10, -55:50:10, -5:6:10].reshape(3, -1).T.astype(float)


def sliding_field(phantom, rca_mm, path_mm, rng):
    centres_mm = np.concatenate([line.resampled(25).points_mm for line in phantom.centerlines[:3]])
    weights = np.zeros((len(centres_mm), TERMS, 3))
    weights[:, 0] = (rng.normal(size=3) + rng.normal(0, 1.3, centres_mm.shape)) * [1, 1, 0.2]
    weights[:, 1] = rng.normal(0, 0.3, centres_mm.shape) * [1, 1, 0.2]
    shares = np.interp(np.arange(60) * 3 - 88.5, [-60, -52, 48, 60], [0, 1, 1, 0]).astype(np.float32)
    freedom = cal.Volume(np.tile(shares[:, None], (3, 1, 60)), (3, 3, 20), (-88.5, -88.5, -20))
    weights *= path_mm / path_lengths_mm(MotionField(centres_mm, weights, freedom).at(rca_mm)).mean()
    return MotionField(centres_mm, weights, freedom)


def pulled_mm(field, at_mm, time):
    """The scanner asks how far the tissue now at a place has come. A field says where a place's tissue goes."""
    amounts, come_mm = time_terms(np.array([time]), 1)[0], np.zeros(3)
    for _ in range(4):
        come_mm = amounts @ field.at(at_mm - come_mm)
    return come_mm


def removed(seed, path_mm):
    phantom, rng = (
        cal.make_phantom(seed, size=(320, 320, 32), spacing_mm=(0.5, 0.5, 0.6), noise_hu=0),
        np.random.default_rng(seed),
    )
    rca_mm = phantom.centerlines[0].points_mm[np.abs(phantom.centerlines[0].points_mm[:, 2]) < 6]
    field = sliding_field(phantom, rca_mm, path_mm, rng)
    shot = 0, 32, SHOT.view_angle_deg, partial(pulled_mm, field)
    scan, truth = map(as_float, fan_beam.scan(phantom.volume, [shot], SHOT.overscan_deg, 0.01, rng))
    change_hu = ImageCompensation(scan, scan, SHOT, HEART_MM).change(field, silent)[1]
    return share_removed(
        scan, scan.with_array(scan.array + change_hu), truth, near_vessels(scan, [cal.Centerline("", rca_mm)])
    )


for fan_beam.SOURCE_DISTANCE_MM, label in ((570.0, "With the fan angle"), (1e6, "Without it")):
    print(label, [round(removed(*case), 2) for case in ((21, 6), (22, 11))], flush=True)

"""Paint stenoses and occlusions, scan them in motion with the tests' fan-beam scanner, and measure them."""

import warnings
from dataclasses import replace

import machine  # noqa: F401
import numpy as np
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.sampling import Sampler
from CardiacArtifactLab.anatomy.thorax import random_thorax
from CardiacArtifactLab.anatomy.vessels import Stenosis, paint_vessels
from support import fan_beam
from support.measuring import lumen_diameters_mm, moved_onto

PROTOCOLS = ("mild", "fast", "dual", "steps", "mild", "thin", "steps", "fast")
SHAPE, SPACING_MM = (104, 176, 176), np.array([0.5, 0.5, 0.625])
PLACES_MM = np.array([16, 30, 44, 58])
"""Along the RCA. In turn one of the four is an occlusion."""
NOISE_HU = 20


def diseased_rca(number, rng):
    thorax = random_thorax(rng)
    rca, severities = thorax.coronaries[0], rng.uniform(0.35, 0.7, 4)
    severities[number % 4] = 1.6
    centre_mm = rca.centerline.points_at(np.array([8, 37, 66])).mean(axis=0)
    lesions = tuple(Stenosis(place_mm, 9, severity) for place_mm, severity in zip(PLACES_MM, severities, strict=True))
    rca = replace(rca, stenoses=lesions, calcium=()).moved(np.eye(3), centre_mm)
    array = Sampler(thorax.tissues).patches(centre_mm[None], np.eye(3)[None], SHAPE, SPACING_MM)[0]
    volume = cal.Volume(array, SPACING_MM, (1 - np.array(SHAPE[::-1])) / 2 * SPACING_MM)
    paint_vessels(volume, [rca], thorax.blood_hu, 0, 0)
    return volume.with_array(ndimage.gaussian_filter(array, 0.5)), rca, thorax.blood_hu


def stretch(rca, middle_mm, half_mm):
    return cal.Centerline("RCA", rca.centerline.points_at(middle_mm + np.arange(-half_mm, half_mm + 0.1, 0.5)))


def least_diameter_mm(volume, truth, rca, place_mm, threshold_hu):
    """Within 2 mm of a place, wherever the vessel lies in this volume."""
    diameters_mm = lumen_diameters_mm(volume, moved_onto(volume, truth, stretch(rca, place_mm, 6)), threshold_hu)
    return diameters_mm[len(diameters_mm) // 3 : -len(diameters_mm) // 3].min()


stenoses, occlusions, seams = [], [], []
warnings.simplefilter("ignore", cal.InputWarning)
for number, protocol in enumerate(PROTOCOLS):
    rng = np.random.default_rng(200 + number)
    still, rca, blood_hu = diseased_rca(number, rng)
    line = stretch(rca, 37, 31)
    shots, tubes = fan_beam.random_shots(protocol, still, [line], rng)
    scan, truth = fan_beam.scan(still, shots, rng.uniform(5, 35), NOISE_HU, rng, tubes)
    volumes = truth, scan, cal.correct_motion(scan, [line]).volume
    for lesion in rca.stenoses:
        row = [least_diameter_mm(volume, truth, rca, lesion.distance_mm, blood_hu / 2) for volume in volumes]
        (stenoses if lesion.severity < 1 else occlusions).append(row)
        print(protocol, f"{min(lesion.severity, 1):.0%}: truth, before, after", np.round(row, 2), flush=True)
    for first, *_ in shots[1:]:
        off_mm = np.abs(rca.centerline.points_mm[:, 2] - still.to_mm([0, 0, first - 0.5])[2])
        if 12 < (place_mm := rca.centerline.distances_mm[off_mm.argmin()]) < 62 and off_mm.min() < 0.5:
            seams.append([least_diameter_mm(volume, truth, rca, place_mm, blood_hu / 2) for volume in volumes])
            print(protocol, "seam: truth, before, after", np.round(seams[-1], 2), flush=True)

true_mm, *measured_mm = np.transpose(stenoses)
print(len(stenoses), "stenoses: mean error before and after", np.abs(measured_mm - true_mm).mean(axis=1).round(2), "mm")
print(len(occlusions), "occlusions: widest lumen in the truth, before and after", np.max(occlusions, axis=0).round(2))
true_mm, *measured_mm = np.transpose([row for row in seams if row[0] > 1.5])
print(len(true_mm), "seams: narrowed by over 30 % before and after", (measured_mm < 0.7 * true_mm).sum(axis=1))

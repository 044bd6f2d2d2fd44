"""A raw scan of a heart with beating leads, with every truth about it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.heart import STANDARD_HEART
from CardiacArtifactLab.ct.noise import with_photon_noise
from CardiacArtifactLab.metal.leads import Lead, beating_wires, template_knots
from CardiacArtifactLab.metal.wires import shadow


def beating_leads(names, seed):
    """As in the paper: 2 mm and 4500 HU."""
    rng, landmarks_mm = np.random.default_rng(seed), STANDARD_HEART.landmarks_mm
    leads = [Lead(template_knots(name, landmarks_mm, rng, 3), electrodes=False) for name in names]
    return beating_wires(leads, landmarks_mm, 0.75, 12, rng)


def scan(volume, geometry, ecg, wires, photons=2e5):
    """As in the paper, the shadows are added to projections that have their own noise."""
    clean = cal.simulate_scan(volume, geometry, ecg=ecg)
    clean = replace(clean, projections=with_photon_noise(clean.projections, photons, np.random.default_rng(0)))
    shadows = shadow(wires, geometry, ecg.phase(geometry.times_s))
    return SimpleNamespace(
        clean=clean, paced=replace(clean, projections=clean.projections + shadows), shaded=shadows > 0, wires=wires
    )

"""Random hearts with leads, and with things that are not leads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ...anatomy.body import heart_centre_mm
from ...anatomy.heart import STANDARD_HEART
from ...anatomy.resampling import centred_grid, resample
from ...anatomy.sampling import Sampler
from ...anatomy.texture import smooth_field
from ...anatomy.thorax import random_thorax
from ...anatomy.vessels import paint_vessels
from ...learning.simulated_task import SimulatedTask, Site, case_rng, pick_case
from ...learning.task import Case
from ..clutter import random_metal_clutter
from ..leads import TEMPLATES, Lead, beating_wires, template_knots
from ..wires import STEP_MM, Wire

GROUP_SHARES = {"phantom": 0.4, "real": 0.6}
REAL_GRID = (320, 256, 128), (1.2, 1.2, 1.2)
TIMES = np.linspace(-1, 1, 21)
"""Half turns since the middle of the scan."""


@dataclass(frozen=True, eq=False)
class Scene:
    """The heart is at the origin of `anatomy`. `clutter` has a list of wires for each kind."""

    anatomy: Sampler
    leads: list[Wire]
    clutter: list[list[Wire]]


def thin_make(rng: np.random.Generator) -> tuple[float, float]:
    """The diameter in mm and the density in HU of a lead that thick slices keep below the scanner's limit."""
    diameter_mm = rng.uniform(1.1, 2.2)
    return diameter_mm, rng.uniform(5500, 14000) / diameter_mm**2


def random_leads(rng: np.random.Generator, as_published: bool = False, thin: bool = False) -> list[Wire]:
    """Beating leads around the origin; `as_published`, they are 2 mm and 4500 HU throughout."""
    turn = Rotation.from_rotvec(rng.normal(0, 0.25, 3)).as_matrix()
    landmarks_mm = STANDARD_HEART.landmarks_mm @ turn * rng.uniform(0.85, 1.15, 3) + rng.normal(0, 6, 3)
    leads = []
    for name in rng.permutation(list(TEMPLATES))[: rng.choice([1, 2, 2, 2, 3, 3])]:
        knots_mm = template_knots(name, landmarks_mm, rng, rng.uniform(1, 4))
        density_hu = float(np.clip(rng.lognormal(np.log(5000), 0.4), 2600, 14000))
        make = thin_make(rng) if thin else (rng.triangular(1.3, 2, 2.9), density_hu)
        lead = Lead(knots_mm, *make, rng.random() < 0.8, rng.random() < 0.12)
        leads.append(Lead(knots_mm, electrodes=False) if as_published else lead)
    return beating_wires(leads, landmarks_mm, 0.75, rng.uniform(4, 16), rng)


def swinging(
    leads: Sequence[Wire], rng: np.random.Generator, fastest_mm: float = 10.0, gated: bool = True
) -> list[Wire]:
    """Leads on curved paths over `TIMES`, at up to the speeds of systole. Neighbouring parts move alike.

    An ungated helix meets each height at another time of the heartbeat, so that a straight lead looks wavy.
    """
    speed_mm, pace = fastest_mm * rng.random(), rng.uniform(0.5, 2.2)
    curving, beat_mm = rng.uniform(0, 1), np.inf if gated else rng.uniform(20, 100)
    shared, own_share, axes = rng.normal(size=(2, 3)), rng.uniform(0.1, 0.8), np.array([1, 1, 0.6])
    moving = []
    for lead in leads:
        points_mm = lead.at(0.75)
        swings = shared + own_share * smooth_field((len(points_mm), 2, 3), (40 / STEP_MM, 0.5, 0.5), rng)
        swings *= axes * speed_mm / np.linalg.norm(shared * axes, axis=1, keepdims=True).clip(0.8)
        angles = pace * TIMES[:, None] + 2 * np.pi * points_mm[:, 2] / beat_mm
        course = np.stack([np.sin(angles), curving * (1 - np.cos(angles))], axis=-1) / pace
        moving.append(replace(lead, frames_mm=points_mm + np.einsum("tpk,pkx->tpx", course, swings)))
    return moving


class LeadTask(SimulatedTask):
    procedural_count = 10

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._anatomy = cache(self._load)

    def _load(self, case: Case) -> Sampler:
        if case.group == "real":
            volume = self.site.volumes[case.name]
            around_heart = resample(volume, centred_grid(*REAL_GRID, heart_centre_mm(volume)))
            return Sampler(centred_grid(*REAL_GRID).with_array(around_heart.array))
        thorax = random_thorax(case_rng(case.name))
        paint_vessels(thorax.tissues, thorax.coronaries, thorax.blood_hu, 0, 0)
        return Sampler(thorax.tissues)

    def scene(self, cases: Sequence[Case], rng: np.random.Generator, thin: bool = False) -> Scene:
        anatomy = self._anatomy(pick_case(cases, GROUP_SHARES, rng))
        return Scene(anatomy, random_leads(rng, thin=thin), random_metal_clutter(anatomy, np.zeros(3), rng))

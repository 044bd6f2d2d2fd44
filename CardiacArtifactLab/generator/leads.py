"""Simulated pacemaker leads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..anatomy.body import heart_centre_mm
from ..anatomy.heart import STANDARD_HEART
from ..anatomy.heart_fit import HeartFit
from ..anatomy.sampling import Sampler
from ..core.centerline import Centerline
from ..core.changes import as_float, plus_change
from ..core.errors import InputError
from ..core.progress import Progress, portion
from ..core.volume import Volume, crop_around, reorient
from ..ct.simulation import simulate_scan
from ..metal.clutter import paint_calcium, paint_dense_contrast, random_metal_clutter
from ..metal.leads import KNOT_PHASES, VENA_CAVA, Lead, beating_wires, template_knots
from ..metal.networks import CLIP_HU
from ..metal.simulation import ShortScan, scan_with_wires, with_wires
from ..metal.wires import Wire, occupancy
from .cardiac_scan import plan_scan
from .results import Simulation
from .settings import LeadSettings

KNOT_STEP_MM = 6.0


class LeadsOutside(InputError):
    """No lead passes through the volume."""


def _with_calcium_and_contrast(volume: Volume, heart_mm: np.ndarray, rng: np.random.Generator) -> Volume:
    before, after = (as_float(reorient(volume)) for _ in range(2))
    for paint, offset_mm in ((paint_calcium, [8, -5, 25]), (paint_dense_contrast, [-45, 0, 40])):
        region = crop_around(after, (heart_mm + offset_mm)[None], 50)
        paint(painted := as_float(region), heart_mm + offset_mm, rng)
        region.array[:] = painted.array
    return plus_change(volume, np.minimum(after.array, np.maximum(before.array, CLIP_HU)) - before.array)


def simulate_leads(
    clean: Volume,
    landmarks_mm: np.ndarray | None,
    curves: Sequence[Centerline],
    settings: LeadSettings,
    rng: np.random.Generator,
    raw: bool,
    device: str,
    progress: Progress,
) -> Simulation:
    """Without its `landmarks_mm`, the standard heart is fitted to the volume, or else put at the heart's centre."""
    fit = None
    if settings.heart_centre_mm is None and landmarks_mm is None and settings.fit_heart:
        landmarks_mm = (fit := HeartFit(clean, heart_centre_mm(clean))).landmarks_mm
    elif settings.heart_centre_mm is not None or landmarks_mm is None:
        landmarks_mm = STANDARD_HEART.landmarks_mm + (settings.heart_centre_mm or heart_centre_mm(clean))
    knots = [(name, template_knots(name, landmarks_mm, rng)) for name in settings.leads]
    if fit:
        for name, knots_mm in knots:
            # Beyond the atrium, a lead in the coronary sinus belongs on the heart, not in it.
            inside = slice(len(VENA_CAVA) + 1 if name == "coronary-sinus" else None)
            knots_mm[inside] = fit.in_blood(knots_mm[inside], len(VENA_CAVA))
    knots = [(curve.name, curve.resampled(KNOT_STEP_MM).points_mm) for curve in curves] or knots
    leads = [
        Lead(
            knots_mm,
            settings.diameter_mm,
            settings.density_hu,
            settings.electrodes,
            settings.coil and number == len(knots),
        )
        for number, (_, knots_mm) in enumerate(knots, 1)
    ]
    phase = settings.phase_percent / 100
    wires = beating_wires(leads, landmarks_mm, phase, settings.stroke_mm, rng) if leads else []
    if not (labels := occupancy(wires, clean, phase) >= 0.5).any():
        raise LeadsOutside(
            "No lead passes through the volume. Choose a lead, and check the curves or the heart's centre."
        )
    beats = settings.rotation_time_s / 2 * settings.heart_rate_bpm / 60
    short_scan = ShortScan(
        phase, beats, settings.view_angle_deg - 90, settings.overscan_deg, settings.hardening, settings.noise
    )
    clutter: list[Wire] = []
    truth, share = clean, portion(progress, 0, 0.4 if raw else 1)
    if settings.distractors:
        heart_mm = landmarks_mm.mean(axis=0) - STANDARD_HEART.landmarks_mm.mean(axis=0)
        clutter = [wire for kind in random_metal_clutter(Sampler(clean), heart_mm, rng) for wire in kind]
        clean = _with_calcium_and_contrast(clean, heart_mm, rng)
        truth, share = (
            with_wires(clean, clutter, short_scan, rng, device, portion(share, 0, 0.5)),
            portion(share, 0.5, 1),
        )

    def curves_at(time: float) -> list[Centerline]:
        return [Centerline(name, wire.at(time)) for (name, _), wire in zip(knots, wires, strict=True)]

    result = Simulation(
        with_wires(truth, wires, short_scan, rng, device, share),
        truth,
        labels={"leads": clean.with_array(labels.astype(np.uint8))},
        centerlines=curves_at(phase),
        beat={f"{100 * time:.0f}": curves_at(time) for time in KNOT_PHASES},
    )
    if not raw:
        return result
    progress(0.4, "Scanning")
    plan = plan_scan(clean, settings, phase)
    scan = simulate_scan(plan.patient, plan.geometry, ecg=plan.ecg, device=device)
    scan = scan_with_wires(
        scan, [wire.moved(plan.isocentre_mm) for wire in wires + clutter], settings.hardening, settings.noise, rng
    )
    return replace(result, scan=scan, isocentre_mm=tuple(plan.isocentre_mm.tolist()))

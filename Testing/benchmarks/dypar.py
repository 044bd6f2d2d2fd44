"""The raw methods on gated Brilliance iCT scans of real chests: `accuracy`, `threshold` or `speed`."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from machine import SHARED, time_command

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import heart_centre_mm
from CardiacArtifactLab.anatomy.resampling import centred_grid, resample
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.ct.awcr import Awcr
from CardiacArtifactLab.ct.cpu.backend import CpuBackend
from CardiacArtifactLab.learning.inference import Networks
from CardiacArtifactLab.metal.rescan import RawRescan
from CardiacArtifactLab.metal.shadows import fill_shadows, shadow_maps
from CardiacArtifactLab.metal.training.scores import dice_percent, sensitivity_percent
from CardiacArtifactLab.metal.wires import occupancy
from support import raw_leads
from support.measuring import near_leads, share_removed

ECG = cal.synthetic_ecg(3, 80)
LEADS = ["atrial", "ventricular", "coronary-sinus"]
GRID = {
    "size": (288, 288, 64),
    "spacing": (0.5, 0.5, 0.5),
    "centre_mm": (0, 0, -10),
    "phase_percent": 75,
    "device": "cpu",
}


def chest(name):
    volume, size, spacing_mm = cal.read_volume(SHARED / "data/ct" / name), (290, 240, 104), (1.2, 1.2, 1.2)
    return centred_grid(size, spacing_mm).with_array(
        resample(volume, centred_grid(size, spacing_mm, heart_centre_mm(volume))).array
    )


def accuracy():
    geometry = cal.BRILLIANCE_ICT.step_and_shoot([-10], ECG.times_of(0.75)[1:2], 260)
    for seed, name in enumerate(["lidc-0001-contrast.nii.gz", "gated-cta-1.5mm.nii.gz"]):
        case, networks = (
            raw_leads.scan(chest(name), geometry, ECG, raw_leads.beating_leads(LEADS[: 3 - seed], seed)),
            Networks(),
        )
        clean = RawRescan(case.clean, GRID, silent)
        maps = dict(shadow_maps(case.paced, clean.needed, networks, silent))
        found, true = np.array([maps[view][0] for view in sorted(maps)]), case.shaded[clean.needed]
        print(
            f"{name}: shadow Dice {dice_percent(found > 0.5, true):.2f} %,",
            f"sensitivity {sensitivity_percent(found > 0.15, true):.2f} %",
        )
        for method in sys.argv[2:] or ("subtract", "image", "dypar+"):
            result = cal.reduce_metal(case.paced, method=method, reinsert=False, **GRID)
            lead = result.volume.with_array(occupancy(case.wires, result.volume, 0.75) > 0.5)
            print(
                f"  {method}: MAE {np.abs(result.volume.array - clean.image.array).mean():.2f} HU,",
                f"removed {share_removed(result.original, result.volume, clean.image, near_leads(lead)):.2f},",
                f"lead Dice {dice_percent(result.leads.array > 0, lead.array):.1f} %, {len(result.curves)} curves",
                flush=True,
            )


def threshold():
    """DyPAR+'s filling threshold is chosen on chests that were trained on."""
    detector = replace(cal.BRILLIANCE_ICT.detector, rows=64)
    scanner = replace(cal.BRILLIANCE_ICT, detector=detector, views_per_turn=600)
    geometry = scanner.step_and_shoot([-10], ECG.times_of(0.75)[1:2], 260)
    for seed, name in enumerate(["lidc-0003.nii.gz", "qin-lsc-0003.nii.gz"], 5):
        case = raw_leads.scan(chest(name), geometry, ECG, raw_leads.beating_leads(LEADS[:2], seed))
        clean, networks = RawRescan(case.clean, GRID | {"size": (288, 288, 32)}, silent), Networks()
        maps = dict(shadow_maps(case.paced, clean.needed, networks, silent))
        near = near_leads(clean.image.with_array(occupancy(case.wires, clean.image, 0.75) > 0.5))
        for least in (0.15, 0.3, 0.5, 0.7):
            shadows = {view: np.flatnonzero(values[0] > least) for view, values in maps.items()}
            error_hu = clean.change_hu(fill_shadows(case.paced, shadows, networks, silent), silent)
            print(
                f"{name}, {least}: RMSE near the leads {np.sqrt(np.square(error_hu[near]).mean()):.1f} HU", flush=True
            )


class GatedProjections:
    """Views that no gating window reaches are left empty, which halves the simulation."""

    def __init__(self, geometry, needed):
        self.geometry, self.needed, self.shape = geometry, needed, geometry.shape
        self.volume, self.wires = chest("lidc-0001-contrast.nii.gz"), raw_leads.beating_leads(LEADS, 0)

    def __getitem__(self, views):
        if not self.needed[max(views.start - 64, 0) : views.stop + 64].any():
            return np.zeros(self.geometry.select(views).shape, np.float32)
        return raw_leads.scan(self.volume, self.geometry.select(views), ECG, self.wires).paced.projections


def speed():
    geometry = cal.BRILLIANCE_ICT.helical(9500 / 2400, 0.18 * 80)
    geometry, grid = replace(geometry, times_s=geometry.times_s + 0.4), centred_grid((512, 512, 300), (0.4, 0.4, 0.4))
    needed = Awcr(cal.Scan(np.broadcast_to(0, geometry.shape), geometry, ECG), CpuBackend(), 0.75).views_needed(grid)
    with tempfile.TemporaryDirectory() as scratch:
        cal.write_scan(cal.Scan(GatedProjections(geometry, needed), geometry, ECG), path := Path(scratch) / "scan.h5")
        options = [
            "--phase",
            75,
            "--size",
            *grid.size,
            "--spacing",
            *grid.spacing_mm,
            "--curves-out",
            f"{scratch}/leads.mrk.json",
        ]
        time_command(f"{needed.sum()} of 9,500 views", "reduce-metal", path, *options, "--out", f"{scratch}/out.nrrd")
        print(len(cal.read_centerlines(f"{scratch}/leads.mrk.json")), "leads")


{"accuracy": accuracy, "threshold": threshold, "speed": speed}[sys.argv[1]]()

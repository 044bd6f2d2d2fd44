"""A moving titanium lead scanned by XCIST, with its spectrum and noise. Needs `pip install gecatsim==1.6.6`."""

import contextlib
import io
import sys
import tempfile
import types
from pathlib import Path

import gecatsim
import machine  # noqa: F401
import numpy as np
from gecatsim.pyfiles.Phantom_Voxelized import set_material, set_voxelized_volume
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from support.measuring import near_leads, share_removed

COLUMNS, ROWS, VIEWS_PER_TURN, VIEWS, PIXEL_MM = 208, 48, 720, 420, (1.35, 1.15)
GRID = {"size": (240, 240, 36), "spacing": (0.5, 0.5, 0.6)}
LEAD_VOXEL_MM, LEAD_SIZE, TITANIUM_SHARE = 0.25, (160, 96, 144), 0.6
HEART = cal.make_phantom(11, size=(150, 150, 40), spacing_mm=(1, 1, 1), noise_hu=0).volume.array
WATER = ((HEART / 1000 + 1).clip(0) * (np.hypot(*(np.indices((150, 150)) - 74.5)) < 74)).astype(np.float32)


def lead_share():
    """A bent rod of 2 mm, in its own box."""
    along = np.linspace(-1, 1, 300)
    axis_mm = np.column_stack([15 * along + 2 * along**3, 12 * along**2 - 6, -18 * along])
    voxels_mm = (np.indices(LEAD_SIZE[::-1]).reshape(3, -1).T[:, ::-1] - (np.array(LEAD_SIZE) - 1) / 2) * LEAD_VOXEL_MM
    distance_mm = KDTree(axis_mm).query(voxels_mm, distance_upper_bound=2)[0]
    return (
        (TITANIUM_SHARE * np.clip(0.5 + (1 - distance_mm) / LEAD_VOXEL_MM, 0, 1))
        .astype(np.float32)
        .reshape(LEAD_SIZE[::-1])
    )


def simulate(folder, lead, travel_mm):
    """XCIST asks for the phantom in every view, and gets the lead's box moved along a curve."""

    def moving_voxelized(cfg):
        time = (cfg.viewId - VIEWS / 2) / (VIEWS_PER_TURN / 2)
        place_mm = np.array([-18, 8, 0]) + travel_mm * np.array([0.8 * time, 0.55 * time + 0.4 * time**2, 0.2 * time])
        cfg.phantom.numberOfMaterials = 2
        set_material(cfg, ["water", "Ti"])
        for number, (share, voxel_mm, at_mm) in enumerate(
            [(WATER, 1.0, (0, 0, 0)), (lead, LEAD_VOXEL_MM, place_mm)], 1
        ):
            sizes, mask = np.int32([*share.shape[::-1], 2]), np.ones((2 * share.shape[1], share.shape[2]), np.uint8)
            set_voxelized_volume(
                cfg,
                share.transpose(1, 2, 0).ravel(),
                sizes,
                np.float32(at_mm),
                np.float32([voxel_mm] * 3),
                mask,
                number,
                2,
            )
        return cfg

    sys.modules["moving_voxelized"] = types.SimpleNamespace(moving_voxelized=moving_voxelized, __spec__=None)
    ct = gecatsim.CatSim()
    settings = {
        "phantom": {"callback": "moving_voxelized", "projectorNumThreads": 1},
        "scanner": {
            "detectorColCount": COLUMNS,
            "detectorRowCount": ROWS,
            "detectorRowsPerMod": ROWS,
            "detectorColSize": PIXEL_MM[0],
            "detectorRowSize": PIXEL_MM[1],
        },
        "protocol": {
            "viewsPerRotation": VIEWS_PER_TURN,
            "viewCount": VIEWS,
            "stopViewId": VIEWS - 1,
            "rotationTime": 0.28,
            "mA": 500,
        },
        "physics": {"recalcPht": 1, "energyCount": 8, "srcXSampleCount": 1, "srcYSampleCount": 1, "viewSampleCount": 1},
    }
    for group, values in settings.items():
        vars(getattr(ct, group)).update(values)
    ct.resultsName = str(folder / "scan")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        ct.run_all()
    # XCIST's source starts on +y, and its columns run against the rotation.
    detector, angles_deg = (
        cal.Detector(COLUMNS, ROWS, *PIXEL_MM, curved=True),
        90 + 360 * np.arange(VIEWS) / VIEWS_PER_TURN,
    )
    geometry = cal.Geometry(detector, 540, 950, angles_deg, 0, (COLUMNS - 1) / 2 + 0.25, (ROWS - 1) / 2)
    return cal.Scan(
        np.fromfile(folder / "scan.prep", np.float32).reshape(geometry.shape)[:, :, ::-1], geometry, water_per_mm=0.0205
    )


with tempfile.TemporaryDirectory() as scratch:
    rod = lead_share()
    paced, resting, clean = (
        simulate(Path(scratch), share, travel_mm) for share, travel_mm in ((rod, 5), (rod, 0), (0 * rod, 0))
    )
scan, still, truth = (cal.reconstruct(source, **GRID) for source in (paced, resting, clean))
near = near_leads(still.with_array(still.array - truth.array > 2000))
noise_hu = np.std((still.array - truth.array)[:, 60:180, 190:220])
print(f"The lead peaks at {still.array.max():.0f} HU; two scans differ by {noise_hu:.0f} HU of noise")
for method, source in (
    ("subtract", paced),
    ("dypar+", paced),
    ("dypar", paced),
    ("nmar", paced),
    ("image", scan.with_array(scan.array.clip(max=3071))),
):
    result = cal.reduce_metal(source, method=method, **(GRID if source is paced else {}))
    print(
        f"{method}: removed {share_removed(scan, result.volume, truth, near, noise_hu):.2f},",
        f"{len(result.curves)} curves",
        flush=True,
    )

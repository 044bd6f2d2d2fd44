"""real_cta.py DICOM_FOLDER: how compact the RCA becomes in the real gated CTA that ../shared/README.md describes."""

import sys
import warnings

import numpy as np
from machine import SHARED

import CardiacArtifactLab as cal
from support.grading import run_tool
from support.measuring import share_found

PLAIN_TISSUE = {"blood": (290, 250), "muscle": (335, 195), "fat": (330, 78)}
"""Columns and rows at which a straight line through slices 70 to 110 meets no coronary."""


def focus(volume, line):
    return run_tool("focus.py", volume, [line])


def thick_slices(volume, thickness_mm):
    slice_mm, count = volume.spacing_mm[2], len(volume.array)
    edges_mm, starts_mm = np.arange(count + 1) * slice_mm, np.arange(0, count * slice_mm - thickness_mm, thickness_mm)
    shares = np.diff(np.clip((edges_mm - starts_mm[:, None]) / thickness_mm, 0, 1)).astype(np.float32)
    origin_mm = volume.origin_mm + [0, 0, (thickness_mm - slice_mm) / 2]
    return cal.Volume(np.tensordot(shares, volume.array, 1), [*volume.spacing_mm[:2], thickness_mm], origin_mm)


scan, [rca] = cal.read_volume(sys.argv[1]), cal.read_centerlines(SHARED / "data/centerlines/real-cta-rca.mrk.json")
for name, volume in (("As it is", scan), ("2 mm slices", thick_slices(scan, 2.0))):
    result = cal.correct_motion(volume, [rca])
    print(name, focus(volume, rca), focus(result.volume, rca), result.protocol, result.vessels[0].summary, flush=True)
found = cal.find_coronaries(scan)
print("Found", {line.name: round(line.distances_mm[-1]) for line in found}, share_found([rca], found, 5))
whole = cal.correct_motion(scan).volume
print("Whole heart", focus(whole, rca), run_tool("bands.py", scan, whole), flush=True)
warnings.simplefilter("ignore", cal.InputWarning)
for name, (column, row) in PLAIN_TISSUE.items():
    line = cal.Centerline(name, scan.to_mm([[column, row, 70], [column, row, 110]]))
    print(name, focus(scan, line), focus(cal.correct_motion(scan, [line], cascade=False).volume, line))

"""Accuracy and speed beside RTK on the Halcyon scan. Needs `pip install itk-rtk`; `--accuracy` skips the slow part."""

import sys
import tempfile
from pathlib import Path

import itk
import numpy as np
from itk import RTK as rtk
from machine import timed
from rtk_scanner import GRID, IMAGE, VIEWS, detector_stack, halcyon, run, to_rtk

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.ct.cpu.backend import CpuBackend
from CardiacArtifactLab.ct.fdk import Fdk
from CardiacArtifactLab.ct.motion import Motion
from CardiacArtifactLab.ct.operators import Projector
from CardiacArtifactLab.ct.reconstruction import make_grid


def rtk_fdk(geometry, projections, back_projector=None):
    weighted = run(rtk.DisplacedDetectorImageFilter[IMAGE].New(), geometry, detector_stack(projections))
    fdk = rtk.FDKConeBeamReconstructionFilter[IMAGE].New()
    if back_projector is not None:
        fdk.SetBackProjectionFilter(back_projector)
    return itk.array_from_image(run(fdk, geometry, to_rtk(np.zeros((48, 256, 256))), weighted))[::-1].transpose(1, 0, 2)


def rtk_warper(folder):
    """A back-projector that follows a breathing field of two frames."""
    field_type, frames_type = itk.Image[itk.Vector[itk.F, 3], 3], itk.Image[itk.Vector[itk.F, 3], 4]
    frames = frames_type.New()
    frames.SetRegions([64, 16, 64, 2])
    frames.SetSpacing([8.5, 10, 8.5, 1])
    frames.SetOrigin([-268, -75, -268, 0])
    frames.Allocate()
    itk.array_view_from_image(frames)[:] = np.reshape([[0, 0, 0], [1, 6, 2]], (2, 1, 1, 1, 3))
    deformation_type = rtk.CyclicDeformationImageFilter[frames_type, field_type]
    deformation = deformation_type.New()
    deformation.SetInput(frames)
    np.savetxt(folder / "phases.txt", np.arange(VIEWS) / 190 % 1, "%.4f")
    deformation.SetSignalFilename(str(folder / "phases.txt"))
    warper = rtk.FDKWarpBackProjectionImageFilter[IMAGE, IMAGE, deformation_type].New()
    warper.SetDeformation(deformation)
    return warper, deformation


def compare(name, updates, ours, theirs_s):
    ours()
    ours_s = min(timed(ours)[1] for _ in range(2))
    rate = updates / ours_s / 1e9
    print(
        f"{name}: {ours_s:.2f} s, RTK {theirs_s:.1f} s, {theirs_s / ours_s:.1f} times; {rate:.2f} G updates/s",
        flush=True,
    )


def main(folder):
    geometry = halcyon()
    rtk.write_geometry(geometry, str(folder / "geometry.xml"))
    heart = cal.make_phantom(1, size=(176, 128, 48), spacing_mm=(1, 1.3, 2.7), noise_hu=0).volume.array
    outline = np.hypot(*(np.indices((128, 176)) / [[[64]], [[88]]] - 1)) < 0.98
    phantom = np.pad((heart / 1000 + 1) * 0.02 * outline, ((0, 0), (60, 68), (45, 35))).astype(np.float32)
    body = np.pad(np.broadcast_to(outline, heart.shape), ((0, 0), (60, 68), (45, 35)))

    warper, _deformation = rtk_warper(folder)
    joseph = rtk.JosephForwardProjectionImageFilter[IMAGE, IMAGE].New()
    stack, joseph_s = timed(run, joseph, geometry, detector_stack(), to_rtk(phantom))
    itk.imwrite(stack, folder / "projections.mha")
    scan = cal.read_scan(folder / "projections.mha", geometry=folder / "geometry.xml")
    rtk.FDKConeBeamReconstructionFilter[IMAGE].New()  # Loading RTK's wrappers is not part of its time.
    theirs, fdk_s = timed(rtk_fdk, geometry, scan.projections)
    difference_hu = cal.reconstruct(scan, **GRID).array - (theirs / 0.02 - 1) * 1000
    print(f"FDK against RTK's in the body: {np.sqrt(np.square(difference_hu[body]).mean()):.2f} HU RMSE")
    grid, backend, updates = make_grid(scan.geometry, **GRID), CpuBackend(), VIEWS * phantom.size
    project = Projector(scan.geometry, grid, backend)
    # RTK ends a volume at the middle of its outer voxels. A slice of air at either end takes that difference away.
    in_air = run(joseph, geometry, detector_stack(), to_rtk(np.pad(phantom, ((1, 1), (0, 0), (0, 0)))))
    for label, sums in (("as it is", np.array(scan.projections)), ("between air", itk.array_from_image(in_air))):
        print(f"Projections against RTK's, {label}: {np.abs(project(phantom) - sums).mean() / sums.mean():.3%}")
    compare("FDK", updates, lambda: cal.reconstruct(scan, **GRID), fdk_s)
    compare("Forward projection", scan.projections.size * 256, lambda: project(phantom), joseph_s)
    compare("The same without air", scan.projections.size * 256, lambda: project(phantom + 1e-4), joseph_s)
    if "--accuracy" in sys.argv:
        return
    motion = Motion(np.ones((1, 3, 48, 256, 256), np.float32) * 3, np.sin(np.arange(VIEWS) / 30)[:, None])
    warped_s = timed(rtk_fdk, geometry, scan.projections, warper)[1]
    compare("MC-FBP", updates, lambda: Fdk(scan.geometry, grid, backend).reconstruct(scan, motion, silent), warped_s)
    sart = rtk.SARTConeBeamReconstructionFilter[IMAGE, IMAGE].New()
    sart.SetNumberOfIterations(1)
    sart.SetNumberOfProjectionsPerSubset(VIEWS // 12)
    sart_s = timed(run, sart, geometry, to_rtk(0 * phantom), detector_stack(scan.projections))[1]
    compare(
        "One SART pass",
        2 * updates,
        lambda: cal.reconstruct(scan, method="sart-tv", iterations=1, smoothing_hu=0, **GRID),
        sart_s,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

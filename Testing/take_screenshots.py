"""Remake the pictures in the docs, from the running panels on the phantom: `python Testing/take_screenshots.py`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import vtk
from matplotlib.figure import Figure
from vtk.util.numpy_support import vtk_to_numpy

import CardiacArtifactLab as cal
from CardiacArtifactLab.report.vessel_figure import vessel_figure
from support import slicer_host
from support.slicer_host.actions import apply, wait_for

OUT = Path(__file__).parents[1] / "Resources" / "Screenshots"
slicer = slicer_host.slicer


def panel_picture(panel):
    frame = panel.parent.native
    frame.resize(520, 660)
    frame.show()
    slicer.app.processEvents()
    image = frame.grab().toImage()
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., 2::-1]


def slice_picture(field_mm):
    view = slicer.app.applicationLogic().GetSliceLogicByLayoutName("Red")
    view.GetSliceNode().SetDimensions(330, 330, 1)
    view.GetSliceNode().SetFieldOfView(field_mm, field_mm, 1)
    view.UpdatePipeline()
    source = view.GetImageDataConnection().GetProducer()
    source.Update()
    return (
        vtk_to_numpy(source.GetOutputDataObject(0).GetPointData().GetScalars())
        .reshape(330, 330, -1)[::-1, :, :3]
        .copy()
    )


def open_3d_view():
    """Slicer's own displayable managers draw it. The legend's has to exist before the legend does."""
    view, renderer, window = (
        slicer.mrmlScene.AddNewNodeByClass("vtkMRMLViewNode"),
        vtk.vtkRenderer(),
        vtk.vtkRenderWindow(),
    )
    window.SetOffScreenRendering(True)
    window.SetSize(660, 660)
    window.AddRenderer(renderer)
    interactor = vtk.vtkRenderWindowInteractor()
    interactor.SetRenderWindow(window)
    factory, group = (
        slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance(),
        slicer.vtkMRMLDisplayableManagerGroup(),
    )
    factory.SetMRMLApplicationLogic(slicer.app.applicationLogic())
    for name in ("vtkMRMLModelDisplayableManager", "vtkMRMLColorLegendDisplayableManager"):
        factory.RegisterDisplayableManager(name)
    group.Initialize(factory, renderer)
    group.SetMRMLDisplayableNode(view)
    renderer.SetBackground(0.2, 0.22, 0.32)
    return window, renderer, group, interactor


def models_picture(view, models):
    window, renderer, *_ = view
    renderer.GetActiveCamera().SetPosition(-150, 400, 300)
    renderer.GetActiveCamera().SetViewUp(0, 0, 1)
    renderer.ResetCamera(models[0].GetPolyData().GetBounds())
    window.Render()
    capture = vtk.vtkWindowToImageFilter()
    capture.SetInput(window)
    capture.Update()
    return vtk_to_numpy(capture.GetOutput().GetPointData().GetScalars()).reshape(660, 660, -1)[::-1, :, :3].copy()


def before_and_after(panel, field_mm):
    views = []
    for percent in (0, 100):
        panel.comparisonSlider.value = percent
        views.append(slice_picture(field_mm))
    return np.vstack(views)


def on_its_sample(name):
    panel = slicer.util.getModuleWidget(name)
    panel.sampleButton.click()
    wait_for(panel)
    assert apply(panel) == "Done."
    return panel


def save(name, *columns):
    pixels = np.hstack(columns)
    figure = Figure(figsize=np.array(pixels.shape[1::-1]) / 100, dpi=100)
    figure.figimage(pixels)
    figure.savefig(OUT / name)


def motion(view):
    from CardiacArtifactLabUI.bridge import vessels_from_nodes, volume_from_node

    correction = slicer.util.getModuleWidget("CoMPACTCorrection")
    scoring = on_its_sample("MotionArtifactScoring")
    vessels = scoring.logic.relatedNodes(scoring.parameters.result, "vessels")
    save("scoring.png", panel_picture(scoring), models_picture(view, vessels))
    correction.enter()
    assert apply(correction) == "Done."
    save("correction.png", panel_picture(correction), before_and_after(correction, 60), models_picture(view, vessels))

    rca = vessels_from_nodes(correction.centerlineNodes()[0], None, False).centerlines
    volumes = {"Before": correction.parameters.inputVolume, "After": correction.parameters.result}
    volumes = {label: volume_from_node(node) for label, node in volumes.items()}
    vessel_figure({label: (v, cal.score_motion(v, rca)[0]) for label, v in volumes.items()}).savefig(
        OUT / "before-after.png"
    )


def pacemaker(view):
    panel = on_its_sample("PacemakerMAR")
    leads, curves = (panel.logic.relatedNodes(panel.result(), role) for role in ("leads", "curves"))
    slicer.modules.markups.logic().JumpSlicesToLocation(*curves[-1].GetNthControlPointPosition(22), True)
    save("pacemaker.png", panel_picture(panel), before_and_after(panel, 90), models_picture(view, leads))


def cone_beam(view):
    panel = on_its_sample("CBCTMotionReduction")
    slicer.modules.markups.logic().JumpSlicesToLocation(0, 0, panel.result().GetOrigin()[2] + 60, True)
    save("cone-beam.png", panel_picture(panel), before_and_after(panel, 380))


with tempfile.TemporaryDirectory() as scratch:
    slicer_host.start(Path(cal.__file__).parent / "Modules", Path(scratch))
    view_3d = open_3d_view()
    for name in sys.argv[1:] or ("motion", "pacemaker", "cone_beam"):
        globals()[name](view_3d)

"""Remake the pictures in the docs, from the running panels on the phantom: `python Testing/take_screenshots.py`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import vtk
from PIL import Image, ImageDraw
from vtk.util.numpy_support import vtk_to_numpy

import CardiacArtifactLab as cal
from CardiacArtifactLab.report.vessel_figure import vessel_figure
from support import slicer_host
from support.slicer_host.actions import apply, choose, slice_label, wait_for

OUT = Path(__file__).parents[1] / "Resources" / "Screenshots"
slicer = slicer_host.slicer
HEIGHT = 760
SIDE = HEIGHT // 2


def panel_picture(panel):
    frame = panel.parent.native
    frame.resize(520, HEIGHT)
    frame.show()
    slicer.app.processEvents()
    image = frame.grab().toImage()
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., 2::-1]


def slice_picture(field_mm):
    view = slicer.app.applicationLogic().GetSliceLogicByLayoutName("Red")
    view.GetSliceNode().SetDimensions(SIDE, SIDE, 1)
    view.GetSliceNode().SetFieldOfView(field_mm, field_mm, 1)
    view.UpdatePipeline()
    source = view.GetImageDataConnection().GetProducer()
    source.Update()
    pixels = vtk_to_numpy(source.GetOutputDataObject(0).GetPointData().GetScalars()).reshape(SIDE, SIDE, -1)
    # The host has no window for its slice views, so their label is drawn here.
    ImageDraw.Draw(picture := Image.fromarray(pixels[::-1, :, :3])).text(
        (SIDE / 2, 6), slice_label(), anchor="ma", font_size=18, stroke_width=1, stroke_fill="black"
    )
    return np.array(picture)


def open_3d_view():
    """Slicer's own displayable managers draw it. The legend's has to exist before the legend does."""
    view, renderer, window = (
        slicer.mrmlScene.AddNewNodeByClass("vtkMRMLViewNode"),
        vtk.vtkRenderer(),
        vtk.vtkRenderWindow(),
    )
    window.SetOffScreenRendering(True)
    window.SetSize(HEIGHT, HEIGHT)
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
    renderer.SetActiveCamera(camera := slicer.mrmlScene.AddNewNodeByClass("vtkMRMLCameraNode").GetCamera())
    camera.SetPosition(-150, 400, 300)
    camera.SetViewUp(0, 0, 1)
    renderer.SetBackground(0.2, 0.22, 0.32)
    return window, renderer, group, interactor


def models_picture(view):
    """Through the camera that the panel aimed."""
    window, renderer, *_ = view
    renderer.ResetCameraClippingRange()
    window.Render()
    capture = vtk.vtkWindowToImageFilter()
    capture.SetInput(window)
    capture.Update()
    return vtk_to_numpy(capture.GetOutput().GetPointData().GetScalars()).reshape(HEIGHT, HEIGHT, -1)[::-1, :, :3].copy()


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
    Image.fromarray(np.hstack(columns)).save(OUT / name, optimize=True)


def motion(view):
    from CardiacArtifactLabUI.bridge import vessels_from_nodes, volume_from_node

    correction = slicer.util.getModuleWidget("CoMPACTCorrection")
    scoring = on_its_sample("MotionArtifactScoring")
    save("scoring.png", panel_picture(scoring), models_picture(view))
    correction.enter()
    assert apply(correction) == "Done."
    save("correction.png", panel_picture(correction), before_and_after(correction, 60), models_picture(view))

    rca = vessels_from_nodes(correction.centerlineNodes()[0], None, False).centerlines
    volumes = {"Before": correction.parameters.inputVolume, "After": correction.parameters.result}
    volumes = {label: volume_from_node(node) for label, node in volumes.items()}
    vessel_figure({label: (v, cal.score_motion(v, rca)[0]) for label, v in volumes.items()}).savefig(
        OUT / "before-after.png"
    )


def pacemaker(view):
    panel = on_its_sample("PacemakerMAR")
    curves = panel.logic.relatedNodes(panel.result(), "curves")
    slicer.modules.markups.logic().JumpSlicesToLocation(*curves[-1].GetNthControlPointPosition(22), True)
    save("pacemaker.png", panel_picture(panel), before_and_after(panel, 90), models_picture(view))


def cone_beam(view):
    panel = on_its_sample("CBCTMotionReduction")
    slicer.modules.markups.logic().JumpSlicesToLocation(0, 0, panel.result().GetOrigin()[2] + 60, True)
    save("cone-beam.png", panel_picture(panel), before_and_after(panel, 380))


def generator(view):
    panel = slicer.util.getModuleWidget("SyntheticDataGenerator")
    choose(panel.controls["kind"], "leads")
    panel.controls["sinusLead"].checked, panel.controls["seed"].value = True, 1
    assert apply(panel) == "Done."
    save("generator.png", panel_picture(panel), before_and_after(panel, 170), models_picture(view))


with tempfile.TemporaryDirectory() as scratch:
    slicer_host.start(Path(cal.__file__).parent / "Modules", Path(scratch))
    view_3d = open_3d_view()
    for name in sys.argv[1:] or ("motion", "pacemaker", "cone_beam", "generator"):
        globals()[name](view_3d)

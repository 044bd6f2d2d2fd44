"""The Halcyon in RTK's terms. Needs `pip install itk-rtk`."""

import itk
import numpy as np
from itk import RTK as rtk

IMAGE = itk.Image[itk.F, 3]
GRID = {"size": (256, 256, 48), "spacing": (2, 2, 3)}
VIEWS = 720


def centred(array, spacing):
    image = itk.image_from_array(np.ascontiguousarray(array, np.float32))
    image.SetSpacing(spacing)
    image.SetOrigin((-(np.array(array.shape[::-1]) - 1) / 2 * spacing).tolist())
    return image


def to_rtk(array):
    return centred(array.transpose(1, 0, 2)[::-1], [2.0, 3.0, 2.0])


def detector_stack(array=None):
    return centred(np.zeros((VIEWS, 76, 320)) if array is None else array, [1.344, 4.032, 1.0])


def halcyon(views=range(VIEWS)):
    geometry = rtk.ThreeDCircularProjectionGeometry.New()
    for view in views:
        geometry.AddProjection(1000, 1540, view * 360 / VIEWS, 175, 0)
    return geometry


def run(step, geometry, *inputs):
    for number, image in enumerate(inputs):
        step.SetInput(number, image)
    step.SetGeometry(geometry)
    step.Update()
    return step.GetOutput()

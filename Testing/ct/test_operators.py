import numpy as np
import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.geometry import Detector
from CardiacArtifactLab.ct.cpu.backend import CpuBackend
from CardiacArtifactLab.ct.differentiable import apply
from CardiacArtifactLab.ct.fdk import Fdk
from CardiacArtifactLab.ct.motion import Motion
from CardiacArtifactLab.ct.operators import BackProjector, Projector
from CardiacArtifactLab.ct.reconstruction import make_grid
from CardiacArtifactLab.ct.scanners import Scanner
from CardiacArtifactLab.ct.simulation import project_moving
from support import ellipsoids
from support.small_scanners import CURVED, FLAT, HALF_FAN, with_flying_spot

CPU = CpuBackend()
# Each operator, and whether it takes a volume.
OPERATORS = [
    (Projector, True),
    (BackProjector, False),
    (lambda *parts: BackProjector(*parts, True), False),
    (Fdk, False),
]
TINY = Scanner(Detector(6, 3, 9, 9, curved=True), 100, 200, 5, 1).circular()
TINY_GRID = cal.Volume(np.zeros((3, 4, 4)), (5, 5, 4), (-7, -8, -4))


@pytest.mark.parametrize(("make", "takes_volume"), OPERATORS)
@pytest.mark.parametrize(
    "geometry", [with_flying_spot(CURVED.circular(240)), HALF_FAN.circular()], ids=["curved", "flat"]
)
def test_the_transpose_is_the_adjoint(make, takes_volume, geometry):
    grid, rng = make_grid(geometry, (37, 30, 19), (4, 5, 3), (3, -2, 4)), np.random.default_rng(0)
    x, y = (
        rng.standard_normal(shape, np.float32)
        for shape in (grid.array.shape, geometry.shape)[:: 1 if takes_volume else -1]
    )
    operator = make(geometry, grid, CPU)
    # Adding A x to y makes the product large, so that a relative tolerance means something.
    y += operator(x) / operator(x).std()
    assert np.vdot(operator(x).astype(float), y) == pytest.approx(np.vdot(x.astype(float), operator.T(y)), rel=1e-5)


@pytest.mark.parametrize(("make", "takes_volume"), OPERATORS)
def test_gradients(make, takes_volume):
    values = torch.ones(TINY_GRID.array.shape if takes_volume else TINY.shape, dtype=torch.float64, requires_grad=True)
    operator = make(TINY, TINY_GRID, CPU)
    # The operators are linear, so a large step is exact and rises above float32 rounding.
    assert torch.autograd.gradcheck(lambda x: apply(operator, x), values, eps=1.0)


def test_the_gradient_of_a_moving_object():
    rng = np.random.default_rng(0)
    motion = Motion(rng.normal(size=(2, 3, 3, 4, 4)), rng.normal(size=(5, 2)))
    values = torch.ones(3, 4, 4, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: project_moving(x, TINY_GRID, TINY, motion, CPU), values, eps=1.0)


@pytest.fixture(scope="module")
def voxelised():
    grid = make_grid(CURVED.circular(), (140, 120, 84), (1, 1, 1), (0, 0, 0))
    return grid, ellipsoids.attenuation(grid)


@pytest.mark.parametrize("scanner", [CURVED, FLAT, HALF_FAN])
def test_projections_match_exact_line_integrals(scanner, voxelised):
    geometry = with_flying_spot(scanner.helical(1, 10, 17).select(slice(None, None, 13)))
    (grid, attenuation), exact = voxelised, ellipsoids.project(geometry)
    assert np.abs(Projector(geometry, grid, CPU)(attenuation) - exact).mean() < 0.004 * exact.mean()

import numpy as np
import pytest
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.heart import STANDARD_HEART
from CardiacArtifactLab.anatomy.resampling import centred_grid
from CardiacArtifactLab.metal.leads import Lead, beating_wires, carry
from CardiacArtifactLab.metal.virtual_scanner import VirtualScanner
from CardiacArtifactLab.metal.wires import occupancy, shadow
from support.small_scanners import CURVED, FLAT, with_flying_spot

KNOTS_MM = np.array([[-30, 5, 14], [-20, -8, 2], [0, -14, -6], [22, -10, -9]], float)
WIRE = Lead(KNOTS_MM, diameter_mm=4, electrodes=False).wire(KNOTS_MM[None])


@pytest.mark.parametrize("geometry", [with_flying_spot(CURVED.helical(0.1, 20)), FLAT.circular(30, 70)])
def test_the_shadow_is_the_projection_of_the_wire(geometry):
    grid = centred_grid((150, 80, 80), (0.5, 0.5, 0.5))
    projected = cal.simulate_scan(grid.with_array(4500 * occupancy([WIRE], grid, 0) - 1000), geometry).projections
    exact = shadow([WIRE], geometry, np.zeros(geometry.shape[0]))
    assert exact.sum() == pytest.approx(projected.sum(), rel=0.06)
    assert np.corrcoef(exact.ravel(), projected.ravel())[0, 1] > 0.97


def test_a_still_lead_reconstructs_to_its_density_and_hardening_dims_it():
    grid = centred_grid((160, 100, 8), (0.5, 0.5, 0.5), (0, 0, 5))
    scanner, core = VirtualScanner(grid, "cpu"), occupancy([WIRE], grid, 0) == 1
    plain, hardened = (scanner.reconstruct(scanner.shadow([WIRE], 0 * scanner.half_turns, k)) for k in (0, 1))
    assert np.median(plain[core]) == pytest.approx(4500, rel=0.03)
    assert np.median(hardened[core]) < 0.9 * 4500


def test_carrying_is_exact_for_an_affine_heart():
    matrix, landmarks_mm = np.array([[1.1, 0.2, 0], [-0.1, 0.9, 0], [0, 0.1, 1]]), STANDARD_HEART.landmarks_mm
    assert carry(KNOTS_MM, landmarks_mm, landmarks_mm @ matrix + 30) == pytest.approx(KNOTS_MM @ matrix + 30, abs=1e-6)


def test_a_lead_beats_and_lies_on_its_knots_at_their_phase():
    [wire] = beating_wires([Lead(KNOTS_MM)], STANDARD_HEART.landmarks_mm, 0.72, 12, np.random.default_rng(0))
    assert KDTree(wire.at(0.72)).query(KNOTS_MM)[0].max() < 0.5
    assert wire.at(0) == pytest.approx(wire.at(1))
    assert 5 < np.linalg.norm(wire.at(0.38) - wire.at(0), axis=1).max() < 25


def test_electrodes_and_coil_are_denser_and_at_the_tip():
    plain, full = (Lead(2 * KNOTS_MM, electrodes=on, coil=on).wire(2 * KNOTS_MM[None]) for on in (False, True))
    assert (set(plain.densities_hu), set(plain.radii_mm)) == ({4500}, {1})
    assert (full.densities_hu[0], full.densities_hu[-1], full.radii_mm.max()) == (4500, 13500, 1.35)

import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.learning.inference import Networks
from CardiacArtifactLab.metal.search import search_leads
from support.grading import grade
from support.measuring import share_found


def test_two_shots_from_an_independent_simulator(shared):
    case = shared / "cases/metal-6"
    result = cal.reduce_metal(cal.read_volume(case / "scan.nrrd"))
    figures = grade(case, result.volume)
    assert figures["removed"] >= 0.75
    assert figures["far_after_hu"] <= figures["far_before_hu"] + 1
    assert len(result.curves) == 2


def test_a_real_dim_lead_is_found_whole_with_its_generator(shared):
    search = search_leads(reorient(cal.read_volume(shared / "data/leads/cbct-paced.nii.gz")), Networks(), silent)
    assert (len(search.sure), search.doubtful) == (1, [])
    assert share_found(cal.read_centerlines(shared / "data/leads/cbct-paced-lead.mrk.json"), search.sure, 4) >= 0.8
    assert search.generator_mm is not None


def test_contrast_wires_cables_and_stents_are_left_alone(shared):
    """The scans with the most lookalikes. The benchmark `lead_finding.py` has all."""
    changed = []
    for name in ("gated-cta-1.5mm", "qin-lsc-0064", "qin-lsc-0064-shoulders", "qin-lsc-0088", "lidc-0001-contrast"):
        path = shared / f"data/ct/{name}.nii.gz"
        result = cal.reduce_metal(volume := cal.read_volume(path))
        if not (np.array_equal(result.volume.array, volume.array) and result.message.startswith("No pacemaker lead")):
            changed.append(path.name)
    assert changed == []


def test_fitted_templates_lie_in_the_contrast_of_a_real_heart(shared):
    chest = cal.read_volume(shared / "data/ct/qin-lsc-0064.nii.gz")
    shares = []
    for fit_heart in (False, True):
        leads = cal.simulate("leads", chest, fit_heart=fit_heart).centerlines
        shares.append(np.mean(chest.nearest_values(np.concatenate([lead.points_mm for lead in leads])) > 100))
    assert shares[1] > max(0.8, shares[0])

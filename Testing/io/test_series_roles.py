"""Whole studies: which series are read, and what is said of the others."""

from itertools import count

import numpy as np
import pydicom
import pytest

import CardiacArtifactLab as cal
from support.dicom_files import dataset, write_series

ARRAY = np.random.default_rng(0).integers(-900, 900, (8, 16, 16)).astype(np.int16)


@pytest.fixture
def add(tmp_path):
    numbers = count(1)

    def write(description, percent=None, spacing_mm=(0.5, 0.5, 0.6), origin_mm=(0, 0, 0), slices=8, **tags):
        number = next(numbers)
        own = {"SeriesInstanceUID": f"1.2.{number}", "SeriesNumber": number, "SeriesDescription": description}
        own |= {} if percent is None else {"NominalPercentageOfCardiacPhase": percent}
        write_series(tmp_path / str(number), cal.Volume(ARRAY[:slices] + number, spacing_mm, origin_mm), **own | tags)

    return write


def numbers_of(phases):
    return [int(volume.array[0, 0, 0] - ARRAY[0, 0, 0]) for volume in phases.values()]


def energy(kev):
    return {"MultienergyCTCharacteristicsSequence": [dataset(MonoenergeticEnergyEquivalent=kev)]}


def test_the_phases_of_the_angiography_are_taken_from_a_study_and_the_rest_is_named(tmp_path, add):
    add("CaScore", 75)
    add("Chest soft", spacing_mm=(0.8, 0.8, 1.5), ConvolutionKernel="SOFT")
    add("Chest lung", spacing_mm=(0.8, 0.8, 1.5), ConvolutionKernel="LUNG")
    add("CTA BestSyst", 35)
    add("CTA BestDiast", 75)
    add("CTA stent", 75, ConvolutionKernel="Bv49")
    add("Iodine", 75)
    with pytest.warns(cal.InputWarning, match="left out.*CaScore.*Chest soft.*Chest lung.*stent.*Iodine.*a map"):
        assert numbers_of(cal.read_phases(tmp_path)) == [4, 5]


@pytest.mark.parametrize(
    "grid", [{"slices": 7}, {"origin_mm": (0.4, -0.7, 0.25)}, {"spacing_mm": (0.53, 0.53, 0.6)}], ids=str
)
@pytest.mark.parametrize("is_tagged", [True, False])
def test_a_phase_on_a_slightly_different_grid_is_a_phase(tmp_path, add, grid, is_tagged):
    for percent, own in ((35, {}), (45, {}), (75, grid)):
        add(f"CTA {percent}%", percent if is_tagged else None, **own)
    assert numbers_of(cal.read_phases(tmp_path)) == [1, 2, 3]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (("CTA", 75, energy(55.0)), ("CTA", 75, energy(70.0))),
        (("CTA 40 keV", None, {}), ("CTA 70 keV", None, {})),
        (("CTA ASIR 40%", None, {}), ("CTA ASIR 70%", None, {})),
        (("Arterial", None, {}), ("Venous", None, {})),
        (("CTA", None, {"ImageComments": "ASiR 40%"}), ("CTA", None, {"ImageComments": "ASiR 70%"})),
        (("Chest", None, {"AcquisitionTime": "100000"}), ("Chest", None, {"AcquisitionTime": "100110"})),
        (("CTA", 70, {"AcquisitionTime": "100000"}), ("Late", 40, {"AcquisitionTime": "101000"})),
        (("CTA", 75, {}), ("CTA, corrected", 75, {})),
        (("CTA", 40, {"PatientID": "1"}), ("CTA", 75, {"PatientID": "2"})),
        (("Calcium", 75, {"spacing_mm": (0.5, 0.5, 3)}), ("CTA", None, {})),
    ],
)
def test_what_are_no_phases_is_listed(tmp_path, add, one, other):
    for description, percent, tags in (one, other):
        add(description, percent, **tags)
    with pytest.raises(cal.InputError, match=r"--series.*1: .*2: "):
        cal.read_phases(tmp_path)


@pytest.mark.parametrize(
    ("description", "tags", "role"),
    [
        ("Spectral", {"ImageType": ["DERIVED", "PRIMARY", "AXIAL", "MAT_REMOVED"]}, "a map"),
        ("Spectral", {"RescaleType": "MGML"}, "a map"),
        ("CTA_VNC", {}, "a map"),
        ("Z Effective", {}, "a map"),
        ("IodineMap", {}, "a map"),
        ("Jodkarte", {}, "a map"),
        ("Iodine 100kV", {}, "a map"),
        ("CTA MIP", {}, "a picture"),
    ],
)
def test_a_map_is_read_only_when_it_is_asked_for(tmp_path, add, description, tags, role):
    add(description, 40, **tags)
    add("CTA iodine 350", 75)
    with pytest.warns(cal.InputWarning, match=f"left out.*{description}.*{role}"):
        assert numbers_of(cal.read_phases(tmp_path) | {"volume": cal.read_volume(tmp_path)}) == [2, 2]
    with pytest.warns(cal.InputWarning, match=f"seems to be {role}"):
        cal.write_volume(cal.read_volume(tmp_path, series=1), tmp_path / "a.nrrd")


def test_colour_slices_are_never_a_volume(tmp_path, add):
    add("Overlay")
    add("CTA")
    for path in (tmp_path / "1").iterdir():
        file = pydicom.dcmread(path)
        file.set_pixel_data(np.zeros((16, 16, 3), np.uint8), "RGB", 8)
        file.save_as(path)
    with pytest.warns(cal.InputWarning, match="Overlay.*a picture"):
        assert numbers_of(cal.read_phases(tmp_path)) == [2]
    with pytest.raises(cal.InputError, match="colour pictures"):
        cal.read_volume(tmp_path, series=1)


@pytest.mark.parametrize("words", ["TAVI native valve", "CTA Vue axiale"])
def test_ordinary_words_do_not_hide_the_angiography(tmp_path, add, words):
    add(words, 30)
    add(words, 70)
    add("Aorta", spacing_mm=(0.8, 0.8, 3))
    with pytest.warns(cal.InputWarning, match="left out.*Aorta"):
        assert numbers_of(cal.read_phases(tmp_path)) == [1, 2]

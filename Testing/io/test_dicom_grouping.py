"""Slices whose value is 20 HU a millimetre of height plus a mark of their volume, so that any mix-up shows."""

import shutil
from itertools import count

import numpy as np
import pydicom
import pytest
from pydicom.uid import CTImageStorage, generate_uid

import CardiacArtifactLab as cal
from support.dicom_files import save_image

PLANE = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [0.5, 0.5], "RescaleIntercept": -1000}
SLAB = np.arange(6.0)


@pytest.fixture
def add(tmp_path):
    numbers = count(1)

    def write(heights_mm, mark_hu=0, x_mm=0, digits=4, private=None, **tags):
        for height_mm in heights_mm:
            number, stored = next(numbers), np.full((4, 4), round(1000 + 20 * height_mm + mark_hu))
            own = {"ImagePositionPatient": [x_mm, 0, round(float(height_mm), digits)], "InstanceNumber": number}
            own |= {key: value(number) if callable(value) else value for key, value in tags.items()}
            save_image(path := tmp_path / f"{number * 37 % 101}.dcm", stored, CTImageStorage, PLANE | own)
            if private:
                file = pydicom.dcmread(path)
                file.private_block(private[1], "another vendor", create=True)
                file.private_block(private[1], private[0], create=True).add_new(private[2], "SH", private[3])
                file.save_as(path)

    return write


def assert_holds(volume, first_mm, last_mm, mark_hu=0):
    heights_mm = volume.to_mm(np.outer(np.arange(len(volume.array)), [0, 0, 1]))[:, 2]
    assert heights_mm[[0, -1]] == pytest.approx([first_mm, last_mm], abs=0.51 * volume.spacing_mm[2])
    assert volume.array[:-1, 0, 0] == pytest.approx(20 * heights_mm[:-1] + mark_hu, abs=1.5)


@pytest.mark.parametrize("repeated", [0, 1, 2])
@pytest.mark.parametrize(
    "tags",
    [
        lambda n: {},
        lambda n: {"AcquisitionNumber": n},
        lambda n: {"NominalPercentageOfCardiacPhase": [75, 76, 75][n]},
        lambda n: {"ImageComments": f"{60 + n}bpm, {74 + n}%", "ContentTime": lambda number: f"1200{number:02}"},
        lambda n: {"InstanceNumber": lambda number: number % 6, "AcquisitionTime": f"12000{n}"},
    ],
)
def test_slabs_are_one_volume(tmp_path, add, tags, repeated):
    for n in range(3):
        add(SLAB + n * (6 - repeated), mark_hu=n % 2, **tags(n))
    assert_holds(volume := cal.read_volume(tmp_path), 0, 17 - 2 * repeated)
    assert len(volume.array) == 18 - 2 * repeated


@pytest.mark.parametrize("feed_mm", [3.6, 5.4, 6.3])
@pytest.mark.parametrize("tagged", [True, False])
def test_slabs_off_each_others_grid_are_resampled(tmp_path, add, feed_mm, tagged):
    for n in range(3):
        add(SLAB + n * feed_mm, AcquisitionNumber=n * tagged)
    with pytest.warns(cal.InputWarning, match="resampled"):
        assert_holds(cal.read_volume(tmp_path), 0, 5 + 2 * feed_mm)


@pytest.mark.parametrize(
    ("tags", "name"),
    [
        (lambda n: {"private": ("GEMS_HELIOS_01", 0x0045, 0x33, f"{40 + 35 * n}")}, "75 %"),
        (lambda n: {"private": ("ELSCINT1", 0x01F1, 0x41, f"{40 + 35 * n}%")}, "75 %"),
        (lambda n: {"private": ("TOSHIBA_MEC_CT3", 0x7005, 0x05, f"{400 + 350 * n}ms")}, "750 ms"),
        (lambda n: {"ImageComments": f"62bpm, {40 + 35 * n}%"}, "75 %"),
        (lambda n: {"ImageComments": ["systole", "diastole"][n]}, "diastole"),
        (lambda n: {"TriggerTime": 300 + 400 * n}, "700"),
        (lambda n: {"ContentTime": f"12000{n}"}, "time 120001"),
        (lambda n: {}, "from image"),
    ],
)
@pytest.mark.parametrize("slice_by_slice", [False, True])
def test_repeated_positions_are_named_volumes(tmp_path, add, tags, name, slice_by_slice):
    for heights_mm in SLAB[:, None] if slice_by_slice else [SLAB]:
        for n in range(2):
            add(heights_mm, 500 * n, **tags(n))
    phases = cal.read_phases(tmp_path)
    assert len(phases) == 2 and name in list(phases)[1]
    for n, volume in enumerate(phases.values()):
        assert_holds(volume, 0, 5, 500 * n)


def test_two_kernels_in_one_series_are_named_volumes_and_no_phases(tmp_path, add):
    for n in range(2):
        add(SLAB, 500 * n, ConvolutionKernel=f"B{26 + 20 * n}f")
    with pytest.raises(cal.InputError, match=r"--series.*2: series 1 kernel B46f"):
        cal.read_phases(tmp_path)
    assert_holds(cal.read_volume(tmp_path, series=2), 0, 5, 500)


@pytest.mark.parametrize(
    ("step_mm", "start_mm", "tags"),
    [
        (5, 0.75, lambda n: {"AcquisitionNumber": n}),
        (5, 30.75, lambda n: {"AcquisitionNumber": n}),
        (5, 30, lambda n: {"AcquisitionNumber": n}),
        (5, 45.75, lambda n: {"AcquisitionNumber": n}),
        (5, 30.75, lambda n: {"AcquisitionNumber": lambda number: (number - 1) // 5}),
        (5, 30.75, lambda n: {}),
        (1, 5.75, lambda n: {"AcquisitionNumber": n}),
        (1, 8.25, lambda n: {"AcquisitionTime": f"120{n}00", "NominalPercentageOfCardiacPhase": 75}),
    ],
)
def test_acquisitions_that_overlap_are_listed_and_never_mixed(tmp_path, add, step_mm, start_mm, tags):
    for n in range(2):
        add(np.arange(10) * step_mm + n * start_mm, 500 * n, **tags(n))
    for read in (cal.read_volume, cal.read_phases):
        with pytest.raises(cal.InputError, match=r"--series.*(overlapping acq|acquisitions.*overlap)"):
            read(tmp_path)
    for n in range(2):
        assert_holds(cal.read_volume(tmp_path, series=n + 1), n * start_mm, n * start_mm + 9 * step_mm, 500 * n)


@pytest.mark.parametrize("tags", [{}, {"NominalPercentageOfCardiacPhase": 75}])
def test_two_thin_slabs_are_still_joined(tmp_path, add, tags):
    for n in range(2):
        add(np.arange(12) + 9 * n, AcquisitionNumber=n, AcquisitionTime=f"12000{3 * n}", **tags)
    assert_holds(cal.read_volume(tmp_path), 0, 20)


@pytest.mark.parametrize("values", [2, 3, 8])
@pytest.mark.parametrize("heights_mm", [np.arange(48.0), np.r_[0:24, 23:47]])
def test_a_tag_that_jitters_from_slice_to_slice_parts_nothing(tmp_path, add, values, heights_mm):
    jitter = np.random.default_rng(0).integers(values, size=99).tolist()
    add(heights_mm, TriggerTime=lambda n: 700 + jitter[n], ImageComments=lambda n: f"{72 + jitter[-n]}%")
    assert_holds(cal.read_volume(tmp_path), 0, heights_mm[-1])


def test_phases_that_vary_by_slab_stay_together(tmp_path, add):
    for slab in range(3):
        for n, percent in list(enumerate([40, 75]))[:: (-1) ** slab]:
            add(SLAB + 5 * slab, 500 * n, NominalPercentageOfCardiacPhase=percent + slab, AcquisitionNumber=slab)
    phases = cal.read_phases(tmp_path)
    assert list(phases) == ["1: series 1 40 to 42 %", "2: series 1 75 to 77 %"]
    for n, volume in enumerate(phases.values()):
        assert_holds(volume, 0, 15, 500 * n)


@pytest.mark.parametrize(("offsets_mm", "tagged"), [((0, 0.2, 0.45), True), ((0, 0.2, 0.45), False), ((0, 0.5), True)])
def test_interleaved_passes_are_several_volumes(tmp_path, add, offsets_mm, tagged):
    for n, offset_mm in enumerate(offsets_mm):
        add(SLAB + offset_mm, 500 * n, AcquisitionNumber=n * tagged)
    for n, offset_mm in enumerate(offsets_mm):
        assert_holds(cal.read_volume(tmp_path, series=n + 1), offset_mm, offset_mm + 5, 500 * n)


@pytest.mark.parametrize(
    "tags", [{"SOPInstanceUID": "1.2.3.4"}, {"SeriesInstanceUID": lambda _: generate_uid()}, {"Modality": ""}]
)
def test_what_anonymisers_do_loses_no_slice(tmp_path, add, tags):
    add(SLAB, **tags)
    assert_holds(cal.read_volume(tmp_path), 0, 5)


def test_copies_count_once(tmp_path, add):
    add(SLAB)
    add(SLAB[1:5])
    shutil.copytree(tmp_path, tmp_path / "again", ignore=shutil.ignore_patterns("again"))
    assert len(cal.read_volume(tmp_path).array) == 6


def test_one_slice_stands_for_its_volume(tmp_path, add):
    add(SLAB, NominalPercentageOfCardiacPhase=40)
    add(SLAB, 500, NominalPercentageOfCardiacPhase=75)
    assert_holds(cal.read_volume(tmp_path / f"{9 * 37 % 101}.dcm"), 0, 5, 500)


def test_other_pixel_grids_are_never_stacked(tmp_path, add):
    add(SLAB)
    add([6], PixelSpacing=[0.7, 0.7])
    with pytest.warns(cal.InputWarning, match="another pixel grid"):
        assert len(cal.read_volume(tmp_path).array) == 6
    add([7, 8], PixelSpacing=[0.7, 0.7])
    assert cal.read_volume(tmp_path, series=2).spacing_mm[0] == 0.7


def test_a_shifted_slab_keeps_its_place(tmp_path, add):
    add(SLAB)
    add(SLAB + 6, x_mm=1)
    with pytest.warns(cal.InputWarning, match="shifted"):
        array = cal.read_volume(tmp_path).array
    assert array[5:7, 0].tolist() == [[100] * 4 + [-1024] * 2, [-1024] * 2 + [120] * 4]


@pytest.mark.parametrize("step_mm", [0.25, 0.33, 0.625])
def test_rounded_positions_are_even(tmp_path, add, step_mm):
    add(np.arange(30) * step_mm, digits=1)
    volume = cal.read_volume(tmp_path)
    assert volume.spacing_mm[2] == pytest.approx(step_mm, abs=0.002)
    assert volume.array[:, 0, 0] == pytest.approx(20 * np.arange(30) * step_mm, abs=0.51)


def test_a_small_change_of_spacing_does_not_stretch_the_volume(tmp_path, add):
    add(np.cumsum([0] + [0.625] * 20 + [0.6] * 19))
    with pytest.warns(cal.InputWarning, match="uneven, from 0.6 to 0.625"):
        assert_holds(cal.read_volume(tmp_path), 0, 23.9)


@pytest.mark.parametrize("tags", [{"SpacingBetweenSlices": -2}, {"GridFrameOffsetVector": [0, -2, -4, -6]}])
def test_a_multi_frame_file_without_functional_groups(tmp_path, tags):
    stored = np.tile(1000 + 40 * np.arange(3, -1, -1)[:, None, None], (1, 4, 4))
    save_image(tmp_path / "a", stored, CTImageStorage, PLANE | {"ImagePositionPatient": [0, 0, 6]} | tags)
    assert_holds(cal.read_volume(tmp_path / "a"), 0, 6)


def test_three_ungated_acquisitions_that_overlap_widely_are_listed(tmp_path, add):
    for n in range(3):
        add(2.5 * np.arange(20) + 30.75 * n, AcquisitionNumber=n)
    with pytest.raises(cal.InputError, match=r"--series.*3: .*overlapping acq"):
        cal.read_volume(tmp_path)

"""Small DICOM series with chosen quirks."""

import numpy as np
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import CTImageStorage, EnhancedCTImageStorage, ExplicitVRLittleEndian, generate_uid


def dataset(**tags):
    item = Dataset()
    item.update(tags)
    return item


def save_image(path, stored, sop_class, tags):
    image = dataset(
        SOPClassUID=sop_class,
        SOPInstanceUID=generate_uid(),
        SeriesInstanceUID="1.2.3",
        SeriesNumber=1,
        Modality="CT",
        PatientName="Secret^Name",
    )
    image.file_meta = FileMetaDataset()
    image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    image.set_pixel_data(stored.astype(np.uint16), "MONOCHROME2", 16)
    image.update(tags)
    path.parent.mkdir(parents=True, exist_ok=True)
    image.save_as(path, enforce_file_format=True)


def _geometry(volume):
    orientation = volume.direction.T[:2].ravel().round(8).tolist()
    return {"ImageOrientationPatient": orientation, "PixelSpacing": volume.spacing_mm[1::-1].tolist()}


def write_series(folder, volume, prefix="", drift_mm=(0, 0, 0), **tags):
    """One extensionless file a slice, named against their order, each with its own intercept."""
    for k, plane in enumerate(volume.array):
        position = (volume.to_mm([0, 0, k]) + k * np.array(drift_mm)).round(6).tolist()
        own = {"ImagePositionPatient": position, "RescaleSlope": 1, "RescaleIntercept": -1024 - k}
        save_image(folder / f"{prefix}{99 - k}", plane + 1024 + k, CTImageStorage, _geometry(volume) | own | tags)


def write_enhanced(path, volume):
    """One multi-frame file, top slice first."""
    geometry = _geometry(volume)
    shared = dataset(
        PlaneOrientationSequence=[dataset(ImageOrientationPatient=geometry["ImageOrientationPatient"])],
        PixelMeasuresSequence=[dataset(PixelSpacing=geometry["PixelSpacing"], SpacingBetweenSlices=-9)],
        PixelValueTransformationSequence=[dataset(RescaleSlope=1, RescaleIntercept=-1024)],
    )
    frames = [
        dataset(PlanePositionSequence=[dataset(ImagePositionPatient=volume.to_mm([0, 0, k]).round(6).tolist())])
        for k in reversed(range(len(volume.array)))
    ]
    tags = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": frames}
    save_image(path, volume.array[::-1] + 1024, EnhancedCTImageStorage, tags)

"""Small raw scans in other tools' formats."""

import numpy as np
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ImplicitVRLittleEndian, RawDataStorage, generate_uid

import CardiacArtifactLab as cal
from support import ellipsoids
from support.dicom_files import dataset
from support.small_scanners import HALF_FAN

# x is to the right of someone who looks from the table into the gantry, y is up, and z leads away from them.
BALL_IN_TABLE_FRAME = {
    "HFS": (25, -12, 7),
    "FFS": (-25, -12, -7),
    "HFP": (-25, 12, 7),
    "FFP": (25, 12, -7),
    "HFDR": (12, 25, 7),
    "FFDL": (12, -25, -7),
}


def write_rtk(folder, views, every=10):
    geometry = HALF_FAN.circular().select(slice(None, None, every))
    stack = cal.Volume(ellipsoids.project(geometry), (2, 2.4, 1), (-95, -37.2, 0))
    cal.write_volume(stack, folder / "projections.mha")
    angles = "".join(
        f"<Projection><GantryAngle>{(a + 90) % 360}</GantryAngle></Projection>" for a in geometry.angles_deg[:views]
    )
    (folder / "geometry.xml").write_text(
        '<RTKThreeDCircularGeometry version="3"><SourceToIsocenterDistance>1000</SourceToIsocenterDistance>'
        "<SourceToDetectorDistance>1540</SourceToDetectorDistance><ProjectionOffsetX>56</ProjectionOffsetX>"
        f"{angles}</RTKThreeDCircularGeometry>"
    )
    return geometry


def table_frame_rays(angle, height_mm, spot):
    """The focal spot and the pixels `[row, column, 3]` of a view, as the format's manual lays them out."""

    def place(radius_mm, angle, z_mm):
        return np.array([-radius_mm * np.sin(angle), radius_mm * np.cos(angle), z_mm])

    fans = (np.arange(1, 41) - 20.75) * 8 / 1040
    pixels = [
        [place(570, angle, height_mm) - place(1040, angle + fan, (row - 4.25) * 9) for fan in fans]
        for row in range(1, 9)
    ]
    return place(570 + spot[2], angle + spot[0], height_mm + spot[1]), np.array(pixels)


def write_ct_pd(folder, position, transposed=False, water=b"0.0192"):
    """A ball that lies to the patient's left, back and head."""
    ball_mm = np.array(BALL_IN_TABLE_FRAME[position or "HFS"])
    for view in range(12):
        angle, height_mm, spot = (5 + 0.5 * view) % (2 * np.pi), 6.0 - view, [[5e-4, 0, 0], [-5e-4, 0.6, 4]][view % 2]
        source, pixels = table_frame_rays(angle, height_mm, spot)
        rays = (pixels - source) / np.linalg.norm(pixels - source, axis=2, keepdims=True)
        values = 0.04 * np.sqrt(np.maximum(40**2 - np.square(np.cross(rays, ball_mm - source)).sum(axis=2), 0))
        stored = np.rint((values + 0.5) / 1e-4).astype("<u2")
        stored = stored.T if transposed else stored
        file = dataset(SOPClassUID=RawDataStorage, SOPInstanceUID=generate_uid(), PatientPosition=position)
        file.update({"Rows": stored.shape[0], "Columns": stored.shape[1], "BitsAllocated": 16})
        file.update({"RescaleSlope": 1e-4, "RescaleIntercept": -0.5, "PixelData": stored.tobytes()})
        floats = {0x70291002: 8, 0x70291006: 9, 0x70311003: 570, 0x70311031: 1040, 0x70311033: [20.75, 4.25]}
        floats |= {
            0x70311001: angle,
            0x70311002: height_mm,
            0x7033100B: spot[0],
            0x7033100C: spot[1],
            0x7033100D: spot[2],
        }
        others = {0x70291010: b"\x08\0", 0x70291011: b"\x28\0", 0x7029100B: b"CYLINDRICAL ", 0x70411001: water}
        for tag, raw in ({tag: np.array(value, "<f4").tobytes() for tag, value in floats.items()} | others).items():
            file.add_new(tag, "UN", raw)
        file.file_meta = FileMetaDataset()
        file.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian
        file.save_as(folder / f"{view}.dcm", enforce_file_format=True)

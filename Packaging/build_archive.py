"""Write the archive that Slicer's Extensions Manager takes under "Install from file"."""

import argparse
import io
import json
import re
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "CardiacArtifactLab"
CATALOG_SCHEMA = (
    "https://raw.githubusercontent.com/Slicer/Slicer/main/Schemas/slicer-extension-catalog-entry-schema-v1.0.1.json#"
)
SHIPPED_SUFFIXES = (".py", ".pyi", ".typed", ".html", ".js", ".json", ".safetensors", ".png", ".cu")


def shipped_files() -> dict[str, Path]:
    """The files by their place in Slicer's folder of scripted modules."""
    library, files = ROOT / NAME, {}
    for path in sorted(library.rglob("*")):
        if path.suffix in SHIPPED_SUFFIXES:
            base = library / "Modules" if path.is_relative_to(library / "Modules") else ROOT
            files[path.relative_to(base).as_posix()] = path
    return files


def _metadata() -> list[tuple[str, str]]:
    return re.findall(r'set\(EXTENSION_(\w+) "(.*)"\)', (ROOT / "CMakeLists.txt").read_text(encoding="utf-8"))


def catalog_entry() -> str:
    """What Slicer's extensions index takes. The homepage is taken for the repository."""
    metadata = dict(_metadata())
    entry = {
        "$schema": CATALOG_SCHEMA,
        "build_dependencies": metadata["DEPENDS"].split(),
        "build_subdirectory": ".",
        "category": metadata["CATEGORY"],
        "scm_revision": "main",
        "scm_url": f"{metadata['HOMEPAGE']}.git",
        "tier": 1,
    }
    return json.dumps(entry, indent=2) + "\n"


def description() -> str:
    """The `.s4ext` file, from the metadata in CMakeLists.txt."""
    metadata = _metadata()
    # Installing from a file reads the screenshots under another key.
    metadata += [("screenshots", value) for key, value in metadata if key == "SCREENSHOTURLS"]
    return "".join(f"{key.lower()} {value}\n" for key, value in [("scm", "git"), ("enabled", "1"), *metadata])


def build(folder: Path, slicer_version: str, macos_revision: int | None) -> Path:
    platform = "linux-windows" if macos_revision is None else f"macos-{macos_revision}"
    name = top = f"{NAME}-Slicer-{slicer_version}-{platform}"
    if macos_revision is not None:
        top += f"/Slicer.app/Contents/Extensions-{macos_revision}/{NAME}"
    contents = {
        f"share/Slicer-{slicer_version}/{NAME}.s4ext": description().encode(),
        f"share/Slicer-{slicer_version}/LICENSE.txt": (ROOT / "LICENSE.txt").read_bytes(),
    }
    for place, path in shipped_files().items():
        contents[f"lib/Slicer-{slicer_version}/qt-scripted-modules/{place}"] = path.read_bytes()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{NAME}.json").write_text(catalog_entry(), encoding="utf-8")
    partial = folder / f"{name}.partial"
    with tarfile.open(partial, "w:gz") as archive:
        for place, data in contents.items():
            entry = tarfile.TarInfo(f"{top}/{place}")
            entry.size, entry.mtime = len(data), int((ROOT / "CMakeLists.txt").stat().st_mtime)
            archive.addfile(entry, io.BytesIO(data))
    return partial.replace(folder / f"{name}.tar.gz")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py package", description=__doc__)
    parser.add_argument("--slicer-version", default="5.12", help="Slicer's major.minor version (default 5.12)")
    parser.add_argument("--macos-revision", type=int, help="build for macOS, for this slicer.app.revision")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder to write to")
    arguments = parser.parse_args()
    if not re.fullmatch(r"\d+\.\d+", arguments.slicer_version):
        parser.error("--slicer-version takes two numbers, such as 5.12")
    if tuple(map(int, arguments.slicer_version.split("."))) < (5, 12):
        parser.error("the extension needs Slicer 5.12 or newer, which installs its Python packages: update Slicer")
    print(build(arguments.out, arguments.slicer_version, arguments.macos_revision))
    if arguments.macos_revision is None:
        print("That is for Linux and Windows. For macOS, add --macos-revision with Slicer's slicer.app.revision.")


if __name__ == "__main__":
    main()

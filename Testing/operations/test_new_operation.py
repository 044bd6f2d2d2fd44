import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
START = """
import sys
from pathlib import Path
import numpy as np
import CardiacArtifactLab as cal
assert Path(cal.__file__).is_relative_to(Path.cwd())
cal.write_volume(cal.Volume(np.full((2, 3, 4), 100, np.int16)), "scan.nrrd")
"""
COMMAND_AND_BATCH = """
from CardiacArtifactLab.cli.main import cardiaclab
cardiaclab("remove-offset scan.nrrd --offset-hu 30 --out level.nrrd".split(), standalone_mode=False)
Path("cases.csv").write_text("case,input,offset-hu\\nA,scan.nrrd,40\\nB,scan.nrrd,\\nC,scan.nrrd,900\\n")
rows = cal.run_batch("cases.csv", "out", command="remove-offset")
print(cal.read_volume("level.nrrd").array.max(), [row["mean_hu"] for row in rows], rows[2]["message"])
"""
PANEL = """
from support import slicer_host
from support.slicer_host.actions import apply, load_volume, open_panel
slicer_host.start(Path("CardiacArtifactLab/Modules").resolve(), Path.cwd())
panel = open_panel("OffsetRemoval", load_volume(cal.read_volume("scan.nrrd")))
panel.controls["offset_hu"].value = 55
print(apply(panel), slicer_host.slicer.util.arrayFromVolume(panel.result()).max())
"""


def test_the_manuals_toy_operation_gets_a_command_a_batch_column_and_a_panel(tmp_path):
    shutil.copytree(ROOT / "CardiacArtifactLab", tmp_path / "CardiacArtifactLab", ignore=lambda *_: ["weights"])
    page = (ROOT / "docs/adding-an-artifact.md").read_text(encoding="utf-8")
    declaration, module = re.findall(r"```python\n# (\S+)\n(.*?)```", page, re.DOTALL)

    def output_after_adding(file, program):
        (tmp_path / file[0]).write_text(file[1])
        environment = os.environ | {"PYTHONPATH": str(ROOT / "Testing")}
        return subprocess.check_output(
            [sys.executable, "-c", START + program], cwd=tmp_path, env=environment, text=True
        )

    assert output_after_adding(declaration, COMMAND_AND_BATCH).startswith("70 [60.0, 90.0, ''] The offset is 900.")
    assert output_after_adding(module, PANEL).endswith("Done. 45\n")

import re
import shlex
import shutil
from pathlib import Path

import pytest

from CardiacArtifactLab.cli.main import cardiaclab
from support.manual_files import write_stand_ins

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
RUN_ELSEWHERE = {
    "slicer.md": "Modules/test_scripting.py",
    "adding-an-artifact.md": "operations/test_new_operation.py",
    "cardiaclab demo": "cli/test_commands.py",
    "--scheduler": "cohorts/test_cluster.py",
}
SMALLER = {
    "--size": "--size 24 24 8 --spacing 2 2 2",
    "correct-motion": "--iterations 1",
    "dataset": "--samples-per-case 16 --phantoms 0",
    "breathing": "--diaphragm-mm 1",
    "train": "--rounds 1",
}
"""What is added to a command with this word, to make it quick. The last of a repeated option counts."""


def blocks(page, language):
    return [text for name, text in re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], re.M | re.S) if name == language]


def commands(page):
    lines = "".join(blocks(page, "")).replace("\\\n", " ").splitlines()
    lines = [re.sub(r"^python run\.py (?!test|lint|package)", "cardiaclab ", line) for line in lines]
    return [
        shlex.split(line, comments=True)[1:]
        for line in lines
        if line.startswith("cardiaclab ") and not any(words in line for words in RUN_ELSEWHERE)
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") and page not in RUN_ELSEWHERE])
def test_python_examples_run(monkeypatch, tmp_path, page):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory, still, moving, segment, heart, chest, breathing):
    folder = tmp_path_factory.mktemp("manual")
    return folder, write_stand_ins(folder, still, moving, segment, heart.volume, chest, breathing.slab)


@pytest.mark.filterwarnings("ignore::CardiacArtifactLab.core.errors.InputWarning")
@pytest.mark.parametrize("page", filter(commands, PAGES))
def test_commands_run(monkeypatch, tmp_path, stand_ins, page):
    monkeypatch.chdir(tmp_path)
    folder, typed = stand_ins
    for words in commands(page):
        # Anew for each command, since an example may write over a name that the next one reads.
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
        smaller = " ".join(SMALLER.get(word, "") for word in dict.fromkeys(words)).split()
        cardiaclab([typed.get(word, word) for word in words] + smaller, standalone_mode=False)
        if "--out" in words:
            out = Path(words[words.index("--out") + 1])
            assert list(out.parent.glob(f"*{out.name}")), words


def test_links_lead_somewhere():
    def anchors(text):
        return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall("^#+ (.*)", text, re.M)]

    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            assert (ROOT / ("" if page == "README.md" else "docs") / target).exists(), f"{page} links to {target}"
            assert not anchor or anchor in anchors(PAGES[Path(target).name or page]), f"{page} links to #{anchor}"

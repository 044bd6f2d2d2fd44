"""Write docs/api.md from the docstrings, and docs/commands.md from the commands and the declared operations."""

import ast
import inspect
import re
import textwrap
from pathlib import Path

import click

import CardiacArtifactLab as cal
from CardiacArtifactLab.cli.main import cardiaclab
from CardiacArtifactLab.operations import OPERATIONS
from support.surface import parameters

DOCS = Path(__file__).resolve().parents[1] / "docs"
TOPICS = {
    "Coronary motion": ("motion", "anatomy"),
    "Pacemaker leads": ("metal",),
    "Breathing in cone-beam CT": ("cbct",),
    "Reading and writing": ("io", "report"),
    "Simulation": ("generator",),
    "Raw data": ("ct",),
    "Batches and training": ("cohorts", "learning", "training"),
    "Reader studies": ("study",),
    "Data types and errors": ("core",),
}
API_HEAD = """# Python reference

Look up any public name here, or call `help()` on it. `python Testing/write_reference.py` writes this page from the
docstrings. Positions are LPS millimetres, intensities are HU, and arrays are `[z, y, x]`.

The examples are run as tests, after `import CardiacArtifactLab as cal` and `import numpy as np`. In them, `volume` is a
CT with its `centerlines`, `scan` a gated raw scan with its `scan_centerlines`, and `chest` a cone-beam CT. The names
`scores`, `correction`, `metal`, `cbct`, `phantom` and `simulation` hold the results of the matching functions.
"""
COMMANDS_HEAD = """# Command reference

Look up any option here, or add `--help` to a command. `python Testing/write_reference.py` writes this page from the
commands themselves. From a checkout, write `python run.py` for `cardiaclab`.

INPUT is a volume's file, a DICOM folder or a raw scan. Bad input ends with one message and exit code 2, and `--quiet`
leaves only warnings and errors. Where an option has a keyword below, it is also a column of a [manifest](cohorts.md)
(the flag without its first two dashes), a control in the [panel](slicer.md), and a keyword in Slicer's console.
"""


def docstring(name):
    """That of a constant is the string below its assignment."""
    if callable(value := getattr(cal, name)):
        return inspect.cleandoc(value.__doc__ or "")
    source = Path(cal.__file__).parent / f"{cal._MODULE_OF[name].replace('.', '/')}.py"
    return ast.literal_eval(re.search(rf'^{name} = .*?\n(""".*?""")', source.read_text("utf-8"), re.M | re.S)[1])


def sections(text):
    """The parts of a docstring by heading; the prose has the heading ""."""
    first, *others = re.split(r"^(Args|Returns|Raises|References|Example):\n", text, flags=re.MULTILINE)
    return {"": first.strip()} | {
        title: textwrap.dedent(body).strip() for title, body in zip(others[::2], others[1::2], strict=True)
    }


def arguments(text):
    entries = re.findall(r"^(\S+): (.*(?:\n .*)*)", sections(text).get("Args", ""), re.MULTILINE)
    return {name: " ".join(about.split()) for name, about in entries}


def own_members(kind):
    """The public methods and properties of a class."""
    found = {name: value for name, value in vars(kind).items() if not name.startswith("_")}
    return {name: value for name, value in found.items() if inspect.isfunction(value) or isinstance(value, property)}


def _table(titles, rows):
    lines = [titles, ["---"] * len(titles), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _described(text):
    for title, body in sections(text).items():
        if title == "Args":
            yield _table(["Argument", "Meaning"], [(f"`{name}`", about) for name, about in arguments(text).items()])
        elif title == "Example":
            yield f"```pycon\n{body}\n```"
        else:
            yield f"**{title}:** {body}" if title else body


def _entry(name):
    value = getattr(cal, name)
    yield f"### {name}"
    if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
        yield f"`cal.{name}({parameters(value)})`"
    yield from _described(docstring(name))
    for member, definition in own_members(value).items() if inspect.isclass(value) else ():
        call = f"({re.sub('^self(, )?', '', parameters(definition))})" if inspect.isfunction(definition) else ""
        first, *others = _described(inspect.getdoc(definition) or "")
        yield from (f"`{name}.{member}{call}`: {first}", *others)


def api_page():
    topic_of = {package: topic for topic, packages in TOPICS.items() for package in packages}
    names = {topic: [] for topic in TOPICS}
    for name in sorted(cal.__all__, key=lambda name: (name[0].isupper(), name)):
        names[topic_of[cal._MODULE_OF[name].split(".")[0]]].append(name)
    index = [(topic, ", ".join(f"[{name}](#{name.lower()})" for name in names[topic])) for topic in TOPICS]
    parts = [API_HEAD.strip(), _table(["Topic", "Names"], index)]
    for topic in TOPICS:
        parts += [f"## {topic}", *(part for name in names[topic] for part in _entry(name))]
    return "\n\n".join(parts) + "\n"


def _command(name, command):
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            yield from _command(f"{name} {inner.name}", inner)
        return
    context, rows = click.Context(command), []
    declared = {setting.name: setting for setting in OPERATIONS[name].settings} if name in OPERATIONS else {}
    for option in (known for known in command.params if isinstance(known, click.Option) and known.name != "quiet"):
        flags, about = option.get_help_record(context)
        about = re.sub(r"\s*\[default: (.*)\]$", r" Default: \1.", about).replace("  [required]", " Required.")
        names = [f"`{option.name}`", declared[option.name].label] if option.name in declared else ["", ""]
        rows.append([f"`{flags}`", about, *(names if declared else [])])
    yield f"## {name}"
    yield f"`cardiaclab {name} {' '.join(command.collect_usage_pieces(context))}`"
    yield inspect.cleandoc(command.help)
    yield _table(["Option", "Meaning", "Keyword", "In the panel"][: len(rows[0])], rows)


def commands_page():
    ordered = sorted(cardiaclab.commands.items(), key=lambda item: item[0] not in OPERATIONS)
    return "\n\n".join([COMMANDS_HEAD.strip(), *(part for item in ordered for part in _command(*item))]) + "\n"


PAGES = {"api.md": api_page, "commands.md": commands_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (DOCS / file_name).write_text(page(), encoding="utf-8", newline="\n")

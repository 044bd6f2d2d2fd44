"""The frame of every report: one HTML file with its pictures inside."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from .. import __version__
from ..core.files import FilePath, write_text


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Sequence[Mapping[str, object]] = ()
    figure: Figure | None = None


def _data_uri(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def write_page(path: FilePath, title: str, sections: Sequence[Section]) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    write_text(path, template.render(title=title, sections=sections, version=__version__, data_uri=_data_uri))

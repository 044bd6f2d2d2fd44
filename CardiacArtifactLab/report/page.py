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
from .views import VIEWER_SETTINGS, View


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Sequence[Mapping[str, object]] = ()
    figure: Figure | None = None
    views: Sequence[View] = ()
    """For the viewer, of which a page has one."""
    window: str = "Coronaries"


def _data_uri(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def render(template: str, **values: object) -> str:
    """The `template` is named by its path in the library."""
    loader = jinja2.FileSystemLoader(Path(__file__).parents[1])
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template(template).render(version=__version__, viewer_settings=VIEWER_SETTINGS, **values)


def write_page(path: FilePath, title: str, sections: Sequence[Section]) -> None:
    write_text(path, render("report/page.html", title=title, sections=sections, data_uri=_data_uri))

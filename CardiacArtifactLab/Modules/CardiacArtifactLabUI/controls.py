"""Small builders for the controls that panels repeat."""

from collections.abc import Callable
from typing import Any

import ctk
import qt

from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.io.text_tables import parse_number


def section(layout: Any, title: str, collapsed: bool = False) -> tuple[Any, Any]:
    """A collapsible section and its form layout."""
    box = ctk.ctkCollapsibleButton()
    box.text = title
    layout.addWidget(box)
    form = qt.QFormLayout(box)
    box.collapsed = collapsed
    return box, form


def button(text: str, tip: str, action: Callable[[], None]) -> Any:
    control = qt.QPushButton(text)
    control.toolTip = tip
    control.connect("clicked()", action)
    return control


def add_field(form: Any, label: str, control: Any, tip: str) -> Any:
    control.toolTip = tip
    form.addRow(label, control)
    return control


def plain_label() -> Any:
    """A wrapping label that never reads a node's name as HTML."""
    label = qt.QLabel()
    label.textFormat = qt.Qt.PlainText
    label.wordWrap = True
    return label


def row_of(*controls: Any) -> Any:
    row = qt.QHBoxLayout()
    for control in controls:
        row.addWidget(control)
    return row


def numbers_in(text: str, what: str) -> list[float] | None:
    """The numbers typed into a field, or None if it is empty."""
    numbers = []
    for word in text.replace(";", " ").replace(", ", " ").split():
        # "15,146" could be one number or two.
        if "," in word or (number := parse_number(word)) is None:
            raise InputError(f"'{word}' is not a {what}. Type numbers with decimal points and spaces between them.")
        numbers.append(number)
    return numbers or None

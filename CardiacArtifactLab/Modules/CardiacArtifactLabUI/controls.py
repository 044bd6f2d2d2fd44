"""Small builders for the controls that panels repeat."""

from collections.abc import Callable
from typing import Any

import ctk
import qt
import slicer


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
    if hasattr(control, "keyboardTracking"):
        # Else Slicer writes "2.00" back while "2.5" is being typed.
        control.keyboardTracking = False
    form.addRow(label, control)
    return control


def line_edit() -> Any:
    """Slicer writes a parameter back after every key, which would send the cursor to the end of the line."""
    line = qt.QLineEdit()

    def keep_cursor(_: str) -> None:
        position = line.cursorPosition
        qt.QTimer.singleShot(0, lambda: setattr(line, "cursorPosition", position))

    line.connect("textEdited(QString)", keep_cursor)
    return line


def add_path_field(form: Any, label: str, placeholder: str, tip: str, file_filter: str = "") -> Any:
    """A line for a path, with a button that browses for a file of `file_filter` or, without one, for a folder."""
    line, title = line_edit(), label.rstrip(":")
    line.placeholderText, line.toolTip = placeholder, tip

    def browse() -> None:
        dialog = qt.QFileDialog
        line.text = (
            dialog.getOpenFileName(line, title, "", file_filter)
            if file_filter
            else dialog.getExistingDirectory(line, title)
        ) or line.text

    form.addRow(label, row_of(line, button("…", tip, browse)))
    return line


def node_selector(class_name: str) -> Any:
    selector = slicer.qMRMLNodeComboBox()
    selector.nodeTypes = [class_name]
    selector.noneEnabled, selector.showChildNodeTypes = True, False
    selector.addEnabled = selector.removeEnabled = False
    selector.setMRMLScene(slicer.mrmlScene)
    return selector


def comparison_slider(form: Any, moved: Callable[[], None]) -> Any:
    slider = qt.QSlider(qt.Qt.Horizontal)
    slider.setRange(0, 100)
    slider.value, slider.toolTip = 100, "Fade between the two volumes in the slice views."
    slider.connect("valueChanged(int)", moved)
    form.addRow(row_of(qt.QLabel("Before"), slider, qt.QLabel("After")))
    return slider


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

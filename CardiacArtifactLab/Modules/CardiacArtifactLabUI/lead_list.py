"""A tick box for each lead that a run found."""

import re
from collections.abc import Callable
from typing import Any

import qt

from .result_set import PREFIX, related_nodes

NUMBER = PREFIX + "LeadNumber"
"""The attribute of a curve that was found, and not drawn."""


class LeadList:
    """`changed` gets the numbers of the unticked leads."""

    def __init__(self, form: Any, changed: Callable[[list[int]], None]) -> None:
        self.boxes: list[Any] = []
        self._changed, self._layout = changed, qt.QVBoxLayout()
        form.addRow(self._layout)

    def show(self, result: Any, skipped: str) -> None:
        curves = [curve for role in ("curves", "skipped") for curve in related_nodes(result, role)]
        count = max((int(curve.GetAttribute(NUMBER) or 0) for curve in curves), default=0)
        while len(self.boxes) < count:
            self.boxes.append(box := qt.QCheckBox(f"Lead {len(self.boxes) + 1}"))
            box.toolTip = "If this is no lead, untick it and apply again. It then stays as it is."
            box.connect("clicked()", self._on_clicked)
            self._layout.addWidget(box)
        for number, box in enumerate(self.boxes, 1):
            box.visible, box.checked = number <= count, str(number) not in re.findall(r"\d+", skipped)

    def _on_clicked(self) -> None:
        self._changed([number for number, box in enumerate(self.boxes, 1) if not box.checked])

"""A tick box for each lead that a run found, in the lead's colour."""

import re
from collections.abc import Callable
from typing import Any

import qt

from .result_set import PREFIX, related_nodes

NUMBER = PREFIX + "LeadNumber"
"""The attribute of a curve that was found, and not drawn."""
LEAD_ROLES = ("curves", "skipped", "doubtful")


def _numbers(text: str) -> set[int]:
    return set(map(int, re.findall(r"\d+", text)))


def _swatch(curve: Any) -> Any:
    patch = qt.QPixmap(14, 14)
    patch.fill(qt.QColor(*(round(255 * part) for part in curve.GetDisplayNode().GetSelectedColor())))
    return qt.QIcon(patch)


class LeadList:
    """`changed` gets the numbers of the leads to skip, and those of the doubtful ones to treat."""

    def __init__(self, form: Any, changed: Callable[[list[int], list[int]], None]) -> None:
        self.boxes: list[Any] = []
        self._doubtful: set[int] = set()
        self._result: Any = None
        self._listed: list[int] = []
        self._changed, self._layout = changed, qt.QVBoxLayout()
        form.addRow(self._layout)

    def show(self, result: Any, skipped: str, treated: str) -> None:
        curves = [curve for role in LEAD_ROLES for curve in related_nodes(result, role)]
        leads = {int(number): curve for curve in curves if (number := curve.GetAttribute(NUMBER))}
        left = {number for number, curve in leads.items() if curve in related_nodes(result, "doubtful")}
        # Once it is treated, a result no longer tells that a lead was in doubt.
        earlier = self._doubtful if result is self._result else set()
        self._result, self._listed, self._doubtful = result, sorted(leads), left | _numbers(treated) | earlier
        unticked = _numbers(skipped) | (self._doubtful - _numbers(treated))
        while len(self.boxes) < max(leads, default=0):
            self.boxes.append(box := qt.QCheckBox())
            box.toolTip = "The next Apply treats the ticked leads, and leaves the others as they are."
            box.connect("clicked()", self._on_clicked)
            self._layout.addWidget(box)
        for number, box in enumerate(self.boxes, 1):
            box.visible, box.checked = number in leads, number not in unticked
            box.text = f"Lead {number}" + " (not sure)" * (number in self._doubtful)
            if number in leads:
                box.setIcon(_swatch(leads[number]))

    def _on_clicked(self) -> None:
        ticked = {number for number in self._listed if self.boxes[number - 1].checked}
        self._changed(sorted(set(self._listed) - ticked - self._doubtful), sorted(ticked & self._doubtful))

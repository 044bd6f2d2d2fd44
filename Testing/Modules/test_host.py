"""The host has to refuse what PythonQt refuses."""

import sys

import pytest


@pytest.mark.parametrize(
    ("statement", "error"),
    [
        ("qt.QPushButton().text()", TypeError),
        ("qt.QComboBox().count()", TypeError),
        ("qt.QLabel().mine = 1", AttributeError),
        ("qt.QSpinBox().value = '3'", AttributeError),
        ("qt.QSpinBox().setRange(min=0, max=1)", TypeError),
        ("qt.QCheckBox().checkStateChanged", AttributeError),
        ("qt.QVBoxLayout().margin", AttributeError),
        ("qt.QRegExp", AttributeError),
        ("qt.QPushButton().connect('clicked(int)', print)", KeyError),
    ],
)
def test_strictness(statement, error):
    with pytest.raises(error):
        exec(statement, {"qt": sys.modules["qt"]})


def test_clicked_fills_a_default_argument_and_enums_are_ints():
    qt, received = sys.modules["qt"], []
    button = qt.QPushButton()
    button.clicked.connect(lambda value="default": received.append(value))
    button.click()
    assert received == [False]
    assert qt.QLabel().textFormat == 2

"""Each operation, declared once. Its command, batch columns, panel and reference all follow from the declaration.

Slicer and `cardiaclab --help` import every module here, so they reach the methods only through the lazy `cal.*`.
"""

from importlib import import_module
from pkgutil import iter_modules

from .declaration import Operation

OPERATIONS: dict[str, Operation] = {
    value.name: value
    for module in iter_modules(__path__)
    for value in vars(import_module(f".{module.name}", __name__)).values()
    if isinstance(value, Operation)
}

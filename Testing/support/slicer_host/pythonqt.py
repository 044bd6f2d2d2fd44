"""PySide6 behind proxies that are as strict as PythonQt, so that code which passes here also runs in Slicer."""

import enum
import inspect
import types

from PySide6 import QtCore, QtGui, QtWidgets

ONLY_IN_ONE_QT_VERSION = {"checkStateChanged", "margin", "QRegExp", "QDesktopWidget", "QStringConverter", "QEnterEvent"}
PROPERTY_TYPES = {"int": int, "double": (int, float), "QString": str, "bool": (bool, int), "QStringList": (list, tuple)}

slot_errors = []
"""Exceptions raised in slots. Qt would only print them; the tests fail on them."""


class EnumValue(int):
    """A plain int, as in PythonQt, that remembers what PySide needs back."""

    def __new__(cls, native):
        value = super().__new__(cls, native.value)
        value.native = native
        return value


def unwrap(value):
    return value.native if isinstance(value, Proxy | EnumValue) else value


def wrap(value):
    if isinstance(value, enum.Enum):
        return EnumValue(value)
    if isinstance(value, list):
        return tuple(map(wrap, value))
    if isinstance(value, QtCore.QObject | QtWidgets.QTableWidgetItem):
        return proxy_class(type(value)).around(value)
    return value


def _positional_only(function):
    return lambda *arguments: wrap(function(*map(unwrap, arguments)))


def _argument_count(function):
    """PythonQt passes as many of a signal's arguments as a slot can take, defaults or not."""
    parameters = inspect.signature(function).parameters.values()
    return 99 if any(p.kind == p.VAR_POSITIONAL for p in parameters) else len(parameters)


class Signal:
    def __init__(self, owner, name, argument_count):
        self._native, self._count = getattr(owner, name), argument_count
        self._slots = owner.__dict__.setdefault("_slots", {}).setdefault(name, [])

    def connect(self, function):
        def slot(*arguments):
            try:
                padded = (*map(wrap, arguments), False)[: self._count]
                function(*padded[: _argument_count(function)])
            except Exception as error:
                slot_errors.append(error)

        self._slots.append((function, slot))
        self._native.connect(slot)

    def disconnect(self, function):
        for pair in [pair for pair in self._slots if pair[0] == function]:
            self._slots.remove(pair)
            self._native.disconnect(pair[1])

    def __call__(self, *arguments):
        self._native.emit(*map(unwrap, arguments))


class ProxyClass(type):
    def __getattr__(cls, name):
        if name.startswith("_") or name in ONLY_IN_ONE_QT_VERSION:
            raise AttributeError(name)
        found = getattr(cls.native_class, name)
        return wrap(found) if isinstance(found, enum.Enum | int) else _positional_only(found)


class Proxy(metaclass=ProxyClass):
    native_class = None

    def __init__(self, *arguments):
        object.__setattr__(self, "native", self.native_class(*map(unwrap, arguments)))

    @classmethod
    def around(cls, native):
        proxy = object.__new__(cls)
        object.__setattr__(proxy, "native", native)
        return proxy

    def _property(self, name):
        meta = self.native.metaObject() if isinstance(self.native, QtCore.QObject) else None
        return meta.property(meta.indexOfProperty(name)) if meta and meta.indexOfProperty(name) >= 0 else None

    def _signatures(self, name):
        meta = self.native.metaObject()
        methods = (meta.method(n) for n in range(meta.methodCount()))
        return {bytes(m.methodSignature().data()).decode(): m.parameterCount() for m in methods if m.name() == name}

    def __getattr__(self, name):
        if name.startswith("_") or name in ONLY_IN_ONE_QT_VERSION:
            raise AttributeError(f"{name} is not available under both Qt 5 and Qt 6")
        if self._property(name) is not None:
            return wrap(self.native.property(name))
        found = getattr(self.native, name)
        if isinstance(found, QtCore.SignalInstance):
            return Signal(self.native, name, max(self._signatures(name).values()))
        return _positional_only(found) if callable(found) else wrap(found)

    def __setattr__(self, name, value):
        meta = self._property(name)
        if meta is None or not meta.isWritable():
            raise AttributeError(f"'{name}' does not exist on {type(self).__name__}, or is read-only")
        if not isinstance(value, PROPERTY_TYPES.get(meta.typeName(), object)):
            raise AttributeError(f"Property '{name}' of type {meta.typeName()} does not accept {value!r}")
        self.native.setProperty(name, list(value) if isinstance(value, tuple) else unwrap(value))

    def _signal(self, signature):
        name = signature.split("(")[0]
        return Signal(self.native, name, self._signatures(name)[signature])

    def connect(self, signature, function):
        self._signal(signature).connect(function)

    def disconnect(self, signature, function):
        self._signal(signature).disconnect(function)


_proxy_classes = {}


def proxy_class(native_class):
    if native_class not in _proxy_classes:
        _proxy_classes[native_class] = ProxyClass(native_class.__name__, (Proxy,), {"native_class": native_class})
    return _proxy_classes[native_class]


def _path_from(dialog):
    """PythonQt returns the path alone, without the chosen filter."""

    def ask(*arguments):
        answer = getattr(QtWidgets.QFileDialog, dialog)(*map(unwrap, arguments))
        return answer if isinstance(answer, str) else answer[0]

    return ask


QFileDialog = types.SimpleNamespace(
    **{name: _path_from(name) for name in ("getSaveFileName", "getOpenFileName", "getExistingDirectory")}
)


def qt_module():
    def find(name):
        for source in (QtWidgets, QtGui, QtCore):
            if name.startswith("Q") and name not in ONLY_IN_ONE_QT_VERSION and hasattr(source, name):
                return proxy_class(getattr(source, name))
        raise AttributeError(f"module 'qt' has no attribute '{name}'")

    module = types.ModuleType("qt")
    module.__getattr__, module.QFileDialog = find, QFileDialog
    return module

"""Keeps pickles independent of the internal layout.

A new pickle names only `restore` or `allocate`, and a class's name. Those of the first release name internal
modules.
"""

import re
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

# Where each name is now, under `pmctl`. A limb type needs no entry: its file has its name.
_MODULES = {
    "Actuator": "_bridge.actuator",
    "ConstrainedModule": "_ext.model.constrained",
    "Freedom": "_linkage.parts",
    "Mechanism": "_ext.model.mechanism",
    "Model": "_ext.model.dynamics",
    "Module": "_ext.model.module",
    "Motion": "_motion.motion",
    "Platform": "_ext.model.platforms",
    "Solid": "_linkage.parts",
    "Spline": "_ext.math.spline",
    "TiltAndTorsion": "_ext.model.platforms",
    "rig_from_text": "_rig.rig",
}

# The modules that the first release's pickles name, under `pmctl._ext`. This table never changes.
_RELEASED = {
    "constrained": ["ConstrainedModule"],
    "limbs": [],
    "limbs.chain": ["Chain"],
    "limbs.crank_link": ["CrankLink"],
    "limbs.double_parallelogram": ["DoubleParallelogram"],
    "limbs.five_bar": ["FiveBar"],
    "limbs.four_bar": ["FourBar"],
    "limbs.slider_link": ["SliderLink"],
    "limbs.strut": ["Strut"],
    "mechanism": ["Mechanism"],
    "model": ["Model"],
    "module": ["Module"],
    "platforms": ["Platform", "TiltAndTorsion"],
    "spline": ["Spline"],
}


class PickledByName:
    """A base for plain classes in `_MODULES`. The pickle holds the class's name and the attributes."""

    def __reduce__(self) -> tuple[Any, ...]:
        name = type(self).__name__
        if name in _MODULES and _class_named(name) is type(self):
            return allocate, (name,), vars(self)
        return object.__new__, (type(self),), vars(self)  # a user's subclass


def reduced(instance: object, /, *args: object, **kwargs: object) -> tuple[Any, ...]:
    """The result of `__reduce__`, for an instance that these arguments construct."""
    return restore, (type(instance).__name__, args, kwargs)


def restore(name: str, args: tuple[object, ...], kwargs: dict[str, object]) -> object:
    """Pickles name this function, so it must never move."""
    return _class_named(name)(*args, **kwargs)


def allocate(name: str) -> object:
    """An instance without attributes. Pickles name this function too."""
    return object.__new__(_class_named(name))


def released_names(module: str) -> Callable[[str], type]:
    """A `__getattr__` for `module`, which finds the classes that the first release kept there."""

    def find(name: str) -> type:
        if name not in _RELEASED[module.removeprefix("pmctl._ext.")]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _class_named(name)

    return find


def alias_released_rig_module() -> None:
    """Rigs pickled by the first release name the tables of `run_settings` as `pmctl._rig.conduct`."""

    def find(name: str) -> type:
        if name not in ("HomingSpec", "ImpedanceSpec", "Limits", "ServoSpec", "StopSpec"):
            raise AttributeError(f"module 'pmctl._rig.conduct' has no attribute {name!r}")
        found: type = getattr(import_module("pmctl._rig.run_settings"), name.removesuffix("Spec") + "Spec")
        return found

    alias = sys.modules["pmctl._rig.conduct"] = ModuleType("pmctl._rig.conduct")
    vars(alias)["__getattr__"] = find


def alias_released_modules() -> None:
    """Register the first release's module names. `model` is now a package, and has its own `__getattr__`."""
    for old in _RELEASED.keys() - {"model"}:
        alias = ModuleType(f"pmctl._ext.{old}")
        vars(alias)["__getattr__"] = released_names(alias.__name__)
        sys.modules[alias.__name__] = alias


def _class_named(name: str) -> type:
    snake_case = re.sub("(?<=.)(?=[A-Z])", "_", name).lower()
    module = _MODULES.get(name, f"_ext.model.limbs.{snake_case}")
    found: type = getattr(import_module(f"pmctl.{module}"), name)
    return found

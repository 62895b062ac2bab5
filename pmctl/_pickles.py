"""Keeps pickles independent of the internal layout.

A new pickle names only `restore` and a class's name. Those of the first release name internal modules.
"""

import re
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

# Where each class is now, under `pmctl._ext`. A limb type needs no entry: its file has its name.
_MODULES = {
    "ConstrainedModule": "model.constrained",
    "Mechanism": "model.mechanism",
    "Model": "model.dynamics",
    "Module": "model.module",
    "Platform": "model.platforms",
    "Spline": "math.spline",
    "TiltAndTorsion": "model.platforms",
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


def reduced(instance: object, /, *args: object, **kwargs: object) -> tuple[Any, ...]:
    """The result of `__reduce__`, for an instance that these arguments construct."""
    return restore, (type(instance).__name__, args, kwargs)


def restore(name: str, args: tuple[object, ...], kwargs: dict[str, object]) -> object:
    """Pickles name this function, so it must never move."""
    return _class_named(name)(*args, **kwargs)


def released_names(module: str) -> Callable[[str], type]:
    """A `__getattr__` for `module`, which finds the classes that the first release kept there."""

    def find(name: str) -> type:
        if name not in _RELEASED[module.removeprefix("pmctl._ext.")]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _class_named(name)

    return find


def alias_released_modules() -> None:
    """Register the first release's module names. `model` is now a package, and has its own `__getattr__`."""
    for old in _RELEASED.keys() - {"model"}:
        alias = ModuleType(f"pmctl._ext.{old}")
        vars(alias)["__getattr__"] = released_names(alias.__name__)
        sys.modules[alias.__name__] = alias


def _class_named(name: str) -> type:
    snake_case = re.sub("(?<=.)(?=[A-Z])", "_", name).lower()
    module = _MODULES.get(name, f"model.limbs.{snake_case}")
    found: type = getattr(import_module(f"pmctl._ext.{module}"), name)
    return found

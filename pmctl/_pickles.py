"""Keeps pickles loadable when a compiled class moves to another module."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

# Each class: its module in the first release, and its module now. Both are under `pmctl._ext`.
_CLASSES = {
    "Chain": ("limbs.chain", "model.limbs.chain"),
    "ConstrainedModule": ("constrained", "model.constrained"),
    "CrankLink": ("limbs.crank_link", "model.limbs.crank_link"),
    "DoubleParallelogram": ("limbs.double_parallelogram", "model.limbs.double_parallelogram"),
    "FiveBar": ("limbs.five_bar", "model.limbs.five_bar"),
    "FourBar": ("limbs.four_bar", "model.limbs.four_bar"),
    "Mechanism": ("mechanism", "model.mechanism"),
    "Model": ("model", "model.dynamics"),
    "Module": ("module", "model.module"),
    "Platform": ("platforms", "model.platforms"),
    "SliderLink": ("limbs.slider_link", "model.limbs.slider_link"),
    "Spline": ("spline", "math.spline"),
    "Strut": ("limbs.strut", "model.limbs.strut"),
    "TiltAndTorsion": ("platforms", "model.platforms"),
}


def released_names(module: str) -> Callable[[str], object]:
    """A `__getattr__` for `module`, which finds the classes that the first release kept there."""

    def find(name: str) -> object:
        if name not in _CLASSES or module != f"pmctl._ext.{_CLASSES[name][0]}":
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"pmctl._ext.{_CLASSES[name][1]}"), name)

    return find


def alias_released_modules() -> None:
    """Register the first release's module names. `model` is now a package, and has its own `__getattr__`."""
    for old in {"limbs", *(old for old, _ in _CLASSES.values())} - {"model"}:
        alias = ModuleType(f"pmctl._ext.{old}")
        vars(alias)["__getattr__"] = released_names(alias.__name__)
        sys.modules[alias.__name__] = alias

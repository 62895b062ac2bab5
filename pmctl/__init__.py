"""A real-time controller runtime for parallel mechanisms.

The public interface is the names in `__all__`, and the module `pmctl.testing`. Modules that start with an
underscore are private.

PYTEST_DONT_REWRITE: the package has a pytest plugin, and may be imported before pytest starts.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from pmctl._errors import (
    AbortedError,
    FaultError,
    InputError,
    KinematicsError,
    LinkError,
    PmctlError,
    PreflightError,
    Violation,
)
from pmctl._version import VERSION as __version__

__all__ = [
    "AbortedError",
    "Actuator",
    "FaultError",
    "InputError",
    "KinematicsError",
    "Limits",
    "LinkError",
    "Log",
    "Mechanism",
    "Motion",
    "PmctlError",
    "PreflightError",
    "Rig",
    "Robot",
    "Signals",
    "State",
    "Violation",
    "__version__",
    "analysis",
    "check",
    "connect",
    "drives",
    "get_include",
    "law",
    "load_motion",
    "load_rig",
    "motions",
    "papers",
    "read_log",
]

if TYPE_CHECKING:
    from pmctl import analysis, drives, law, motions, papers
    from pmctl._bridge.actuator import Actuator
    from pmctl._ext.model.mechanism import Mechanism
    from pmctl._log.reader import Log, read_log
    from pmctl._motion.motion import Motion
    from pmctl._plan.check import check
    from pmctl._rig.attributes import Limits
    from pmctl._rig.rig import Rig, load_motion, load_rig
    from pmctl._run.laws import Signals, get_include
    from pmctl._run.robot import Robot, connect
    from pmctl._run.state import State
else:
    # Imported on first use, so that `pmctl --help` waits for neither numpy nor the kernels.
    _HOMES = {
        "_bridge.actuator": ("Actuator",),
        "_ext.model.mechanism": ("Mechanism",),
        "_log.reader": ("Log", "read_log"),
        "_motion.motion": ("Motion",),
        "_plan.check": ("check",),
        "_rig.attributes": ("Limits",),
        "_rig.rig": ("Rig", "load_motion", "load_rig"),
        "_run.laws": ("Signals", "get_include"),
        "_run.robot": ("Robot", "connect"),
        "_run.state": ("State",),
    }

    def __getattr__(name):
        if name in ("analysis", "drives", "law", "motions", "papers"):
            return _import_module(f"pmctl.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f"pmctl.{module}"), name)
        raise AttributeError(f"module 'pmctl' has no attribute {name!r}")

    def __dir__():
        return __all__

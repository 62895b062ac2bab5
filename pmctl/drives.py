"""The interface for adding a drive. The manual's page "Adding a drive" shows how to use it.

The part that runs inside a cycle is in `drives.pxd`, for `from pmctl.drives cimport ...`.
"""

from pathlib import Path

from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.emulator.device import EmulatedDevice, EmulatedDrive, EmulatorContext
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.node import DriveNode
from pmctl._bridge.registry import Capabilities, Drive, Settings, quantity

__all__ = [
    "Capabilities",
    "Drive",
    "DriveNode",
    "Driver",
    "EmulatedDevice",
    "EmulatedDrive",
    "EmulatorContext",
    "Frame",
    "Servo",
    "Settings",
    "include_path",
    "quantity",
]


def include_path() -> list[str]:
    """Return the folders that Cython needs to compile a driver, for the `include_path` of `cythonize`."""
    root = Path(__file__).parents[1]
    if (root / "pmctl" / "_bridge").is_dir():
        return [str(root)]
    return [str(root), str(root / "build" / "tree")]  # an editable install; setup.py makes the tree

"""What the emulator needs of anything on the far end of a bus."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from pmctl._bridge.emulator.machine import Machine
from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.node import DriveNode
from pmctl._bridge.registry import find_drive, load_class


@dataclass(frozen=True)
class EmulatorContext:
    """What the emulated devices on one bus share."""

    machine: Machine
    """The simulated rig. Pass it to `Servo`."""
    medium: Medium
    """The link: `medium.is_serial`, and the rig file's table `[link]` as `medium.settings`."""
    settings: Any
    """An instance of the drive's `emulator_settings`."""
    speed_lag: float
    """The rig file's `simulation.speed_lag`, for a device that estimates its own speed."""


class EmulatedDevice(ABC):
    """The drive's side of a protocol. One device may have several motors.

    Write it from the vendor's manual and not from the driver, so that each checks the other.
    """

    @classmethod
    @abstractmethod
    def install(cls, context: EmulatorContext, nodes: Sequence[DriveNode]) -> Sequence[Self]:
        """Return the devices for the `nodes` of one bus, already booted. They share the `context`."""

    @property
    @abstractmethod
    def state(self) -> str:
        """One of "disabled", "enabled", "watchdog" and "fault"."""

    @abstractmethod
    def boot(self) -> None:
        """Start as at power-up. A restart calls this again."""

    @abstractmethod
    def receive(self, frame: Frame) -> list[Frame]:
        """Take a `frame` from the host, and return the answers. Each device gets every frame on its bus."""

    @abstractmethod
    def overheat(self) -> None:
        """Inject a fault: the power stage is too hot."""

    def poll(self) -> list[Frame]:
        """Called each millisecond, for watchdogs and heartbeats. Returns the frames to send."""
        return []

    def split(self, stream: bytes) -> list[bytes]:
        """Cut the `stream` from a serial line into messages, so that an injected fault hits only one."""
        return [stream] if stream else []


class EmulatedDrive(EmulatedDevice):
    """A device with one motor. A subclass supplies `state`, `boot`, `receive`, `overheat` and `poll`."""

    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        self.context = context
        """What the devices on its bus share."""
        self.node = node
        """Its actuator."""

    @classmethod
    def install(cls, context: EmulatorContext, nodes: Sequence[DriveNode]) -> Sequence[Self]:
        """Return one booted drive for each of the `nodes`. They share the `context`."""
        drives = [cls(context, node) for node in nodes]
        for drive in drives:
            drive.boot()
        return drives

    @property
    def now(self) -> float:
        """The emulator's time, in seconds."""
        return self.context.machine.time


def device_class(drive: str) -> type[EmulatedDevice]:
    found: type[EmulatedDevice] = load_class(drive, find_drive(drive).emulator, EmulatedDevice)
    return found

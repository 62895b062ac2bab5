"""What the emulator needs of anything on the far end of a bus."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from pmctl._bridge.emulator.machine import Machine
from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.node import DriveNode
from pmctl._bridge.settings import EmulatorSettings


@dataclass(frozen=True)
class EmulatorContext:
    """Where a device is installed."""

    machine: Machine
    medium: Medium
    settings: EmulatorSettings
    speed_lag: float


class EmulatedDevice(ABC):
    """Written from the protocols' descriptions, apart from the drivers, so that each checks the other."""

    @classmethod
    @abstractmethod
    def install(cls, context: EmulatorContext, nodes: Sequence[DriveNode]) -> Sequence[Self]:
        """Those for one bus."""

    @property
    @abstractmethod
    def state(self) -> str:
        """disabled, enabled, watchdog or fault."""

    @abstractmethod
    def boot(self) -> None: ...

    @abstractmethod
    def receive(self, frame: Frame) -> list[Frame]:
        """Every frame on the bus comes here. Returns the answers."""

    @abstractmethod
    def overheat(self) -> None:
        """Suffer a fault of the power stage."""

    def poll(self) -> list[Frame]:
        """Called each millisecond, for watchdogs and heartbeats."""
        return []


class EmulatedDrive(EmulatedDevice):
    """A device with one motor."""

    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        self.context, self.node = context, node

    @classmethod
    def install(cls, context: EmulatorContext, nodes: Sequence[DriveNode]) -> Sequence[Self]:
        drives = [cls(context, node) for node in nodes]
        for drive in drives:
            drive.boot()
        return drives

    @property
    def now(self) -> float:
        return self.context.machine.time

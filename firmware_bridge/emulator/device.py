"""What the emulator needs of anything on the far end of a bus."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from pmctl._bridge.emulator.machine import Machine
from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.settings import EmulatorSettings
from pmctl._bridge.station import Station


@dataclass(frozen=True)
class Site:
    """Where a device is installed."""

    machine: Machine
    medium: Medium
    settings: EmulatorSettings
    speed_lag: float


class Device(ABC):
    """Written from the protocols' descriptions, apart from the drivers, so that each checks the other."""

    @classmethod
    @abstractmethod
    def install(cls, site: Site, stations: Sequence[Station]) -> Sequence[Self]:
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


class Drive(Device):
    """A device with one motor."""

    def __init__(self, site: Site, station: Station) -> None:
        self.site, self.station = site, station

    @classmethod
    def install(cls, site: Site, stations: Sequence[Station]) -> Sequence[Self]:
        drives = [cls(site, station) for station in stations]
        for drive in drives:
            drive.boot()
        return drives

    @property
    def now(self) -> float:
        return self.site.machine.time

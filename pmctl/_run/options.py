"""A run's options."""

from dataclasses import dataclass, replace
from typing import Self

from pmctl._arrays import within
from pmctl._bridge.drives.protocols import DRIVERS
from pmctl._bridge.links.opening import Address
from pmctl._errors import InputError
from pmctl._ext.control import LAWS
from pmctl._files.schema import suggest
from pmctl._rig.rig import Rig


@dataclass(frozen=True, kw_only=True)
class Options:
    backend: str = "sim"
    drive: str | None = None
    controller: str = "feedforward"
    rate: float = 1000.0
    fast: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.backend, str):
            raise InputError(
                f'backend is {self.backend!r}; give text, such as "sim" or "serial:/dev/ttyACM0"'
            )
        if self.controller not in LAWS:
            raise InputError(
                f"there is no controller {self.controller!r}; {suggest(str(self.controller), LAWS)}"
            )
        object.__setattr__(self, "rate", within("rate", self.rate, 10, 100_000, "Hz"))

    @property
    def period(self) -> float:
        return 1 / self.rate

    @property
    def is_emulated(self) -> bool:
        return self.backend.partition(":")[0] == "emulator"

    @property
    def addresses(self) -> list[Address]:
        """Of the real buses."""
        if self.backend == "sim" or self.is_emulated:
            return []
        addresses = [Address.parse(each) for each in self.backend.split(",")]
        if len(set(addresses)) < len(addresses):
            raise InputError(f"the backend {self.backend} names a bus twice; name each once")
        return addresses

    def completed(self, rig: Rig) -> Self:
        """With what the rig file and the backend imply."""
        drive = drive_for(rig, self.drive)
        if self.addresses and self.fast:
            raise InputError("a real link keeps real time; leave out --fast, or use --backend emulator")
        return replace(
            self, drive=None if self.backend == "sim" else drive, fast=self.fast or self.is_emulated
        )


def drive_for(rig: Rig, asked: str | None) -> str:
    if asked is not None and asked not in DRIVERS:
        raise InputError(f"there is no drive {asked!r}; {suggest(str(asked), DRIVERS)}")
    return asked or rig._spec.link.drive

"""A run's options."""

from dataclasses import dataclass, replace
from typing import Any, Self

from pmctl._arrays import within
from pmctl._bridge.links.opening import Address
from pmctl._bridge.registry import find_drive
from pmctl._errors import InputError
from pmctl._files.schema import suggest
from pmctl._rig.rig import Rig, spec_of
from pmctl._run.laws import LAWS, LawLike, name_of
from pmctl.law import Law


@dataclass(frozen=True, kw_only=True)
class Options:
    backend: str = "sim"
    drive: str | None = None
    controller: LawLike = "feedforward"
    rate: float = 1000.0
    fast: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.backend, str):
            raise InputError(
                f'backend is {self.backend!r}; give text, such as "sim" or "serial:/dev/ttyACM0"'
            )
        law = self.controller
        if isinstance(law, type):
            raise InputError(f"the controller is a class; give an instance, as in {law.__name__}()")
        if not (callable(law) or isinstance(law, Law) or (isinstance(law, str) and law in LAWS)):
            raise InputError(f"there is no controller {law!r}; {suggest(str(law), LAWS)}")
        object.__setattr__(self, "rate", within("rate", self.rate, 10, 100_000, "Hz"))

    @property
    def period(self) -> float:
        return 1 / self.rate

    @property
    def torque_only(self) -> bool:
        """Whether the host closes the loop."""
        return self.controller not in ("feedforward", "pd")

    def report(self) -> dict[str, Any]:
        return vars(self) | {"controller": name_of(self.controller)}

    @property
    def is_emulated(self) -> bool:
        return self.backend.partition(":")[0] == "emulator"

    @property
    def addresses(self) -> list[Address]:
        """The addresses of the real buses. Empty for a simulated rig."""
        if self.backend == "sim" or self.is_emulated:
            return []
        addresses = [Address.parse(each) for each in self.backend.split(",")]
        if len(set(addresses)) < len(addresses):
            raise InputError(f"the backend {self.backend} names a bus twice; name each once")
        return addresses

    def completed(self, rig: Rig) -> Self:
        """The options, with the values that the rig file and the backend imply."""
        drive = drive_for(rig, self.drive)
        if self.addresses and self.fast:
            raise InputError(
                "a real link needs the real-time clock; leave out --fast, or use --backend emulator"
            )
        return replace(
            self, drive=None if self.backend == "sim" else drive, fast=self.fast or self.is_emulated
        )


def drive_for(rig: Rig, asked: str | None) -> str:
    if asked is not None:
        find_drive(asked)
    return asked or spec_of(rig).link.drive

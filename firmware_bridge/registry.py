"""What a drive declares about itself, and how it is found by name."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, ClassVar, Literal

from pmctl._bridge.entry_points import drive_entry_points
from pmctl._errors import InputError
from pmctl._files.schema import Table, scalar, suggest
from pmctl._files.units import DIMENSIONS


class Settings(Table):
    """The base class of a drive's keys in the rig file. It is a strict, frozen pydantic model."""

    file_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that hold a path, relative to the rig file. A copy of the rig file adjusts them."""


def quantity(unit: str) -> Any:
    """Mark a key that needs a unit in the rig file, as in `Annotated[float, quantity("N m")]`.

    `unit` is the SI unit. The user may give any unit of that dimension, and the value is converted.
    """
    known = {dimension.si: dimension for dimension in DIMENSIONS}
    if unit not in known:
        raise ValueError(f"{unit!r} is not an SI unit that rig files take; {suggest(unit, known)}")
    return scalar(known[unit])


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a drive can do. Each is false unless it is declared."""

    torque_command: bool = False
    """It applies a commanded torque, both as feedforward and alone."""
    torque_feedback: bool = False
    """It reports a measured torque."""
    position_feedback: bool = False
    """It reports a measured position."""
    watchdog: bool = False
    """It stops by itself when no setpoint has arrived for `link.watchdog`."""
    watchdog_holds: bool = False
    """After its watchdog has acted, it holds the load. Otherwise it may release it."""
    integrator: bool = False
    """Its servo loop has an integral term."""
    switches: bool = False
    """It reports limit, home and emergency-stop switches."""


@dataclass(frozen=True, kw_only=True)
class Drive:
    """A type of drive. An entry point of the group `pmctl.drives` names one of these.

    Driver and emulator are given as "module:Class", so that reading a rig file imports neither.
    """

    driver: str
    """The subclass of `Driver`."""
    emulator: str
    """The subclass of `EmulatedDrive` or `EmulatedDevice`."""
    capabilities: Capabilities | Callable[[Any], Capabilities]
    """The capabilities, or a function that finds them from one actuator's `settings`."""
    links: tuple[Literal["can", "serial"], ...] = ("can",)
    """The links that it works on. The emulator uses the first by default."""
    settings: type[Settings] = Settings
    """Its keys for each actuator, which a rig file writes as `NAME.KEY`."""
    emulator_settings: type[Settings] = Settings
    """Its keys in the table `[emulator]`, written as `NAME_KEY`. Each needs a default."""

    def __post_init__(self) -> None:
        if not self.links or not set(self.links) <= {"can", "serial"}:
            raise ValueError(f'links is {self.links!r}; give a tuple of "can", "serial" or both')
        if not (isinstance(self.capabilities, Capabilities) or callable(self.capabilities)):
            raise TypeError("capabilities must be a Capabilities, or a function that returns one")
        if not (issubclass(self.settings, Settings) and issubclass(self.emulator_settings, Settings)):
            raise TypeError("settings and emulator_settings must be subclasses of Settings")


def drive_names() -> list[str]:
    return list(drive_entry_points())


def find_drive(name: str) -> Drive:
    references = drive_entry_points().get(name) if isinstance(name, str) else None
    if references is None:
        raise InputError(
            f"there is no drive {name!r}; {suggest(str(name), drive_names())}, or install its package"
        )
    if len(references) > 1:
        raise InputError(
            f"two packages provide the drive {name} ({', '.join(references)}); uninstall one of them"
        )
    drive = _load(name, references[0])
    if not isinstance(drive, Drive):
        raise _load_error(name, references[0], "it is not a pmctl.drives.Drive")
    return drive


def load_class(name: str, reference: str, base: type) -> Any:
    """The driver or the emulator of the drive `name`."""
    found = _load(name, reference)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise _load_error(name, reference, f"it is not a subclass of {base.__name__}")
    return found


def _load(name: str, reference: str) -> object:
    try:
        return resolve_name(reference)
    except (Exception, SystemExit) as error:  # another package's code can raise anything
        raise _load_error(name, reference, f"{type(error).__name__}: {error}") from error


def _load_error(name: str, reference: str, cause: str) -> InputError:
    return InputError(
        f"the drive {name} cannot be loaded from {reference} ({cause}); "
        f"build and install its package again for this version of pmctl"
    )

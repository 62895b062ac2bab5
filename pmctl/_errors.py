"""The exception tree, split by what the caller can do about each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

# Control characters, marks that reverse the direction of text, and bytes of a path that are not UTF-8.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, keep: str = "\n\t") -> str:
    """With each character that a terminal would obey written as an escape, such as \\x1b."""
    return _UNPRINTABLE.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


class PmctlError(Exception):
    """The base class of every exception that pmctl raises."""

    def __str__(self) -> str:
        return printable(super().__str__())  # messages quote users' files


class InputError(PmctlError, ValueError):
    """An argument or a file is invalid. The call has moved nothing, and the message gives the remedy."""


class KinematicsError(PmctlError):
    """A pose is out of reach or singular, or no pose matches the actuator positions."""

    def __init__(self, reason: str, sample: int | None = None, limb: str | None = None) -> None:
        super().__init__(reason if sample is None else f"sample {sample}: {reason}")
        self._reason = reason
        self.sample = sample
        """The index of the first sample of the batch that failed, or None if there was no batch."""
        self.limb = limb
        """The name of the limb that cannot reach the pose, or None if the cause is another."""


def without_sample(error: KinematicsError) -> str:
    """The message without the sample's index, for a caller that can give a time or a line instead."""
    return error._reason  # noqa: SLF001 - this module's own class


def without_remedy(error: KinematicsError) -> str:
    """The message without its remedy, for a caller that knows a better one."""
    return str(error).partition(";")[0]


@dataclass(frozen=True)
class Violation:
    """The first moment at which a motion exceeds one kind of limit."""

    limit: str
    """The kind of limit: `reach`, `singularity`, `travel`, `speed`, `acceleration`, `force`,
    `continuous_force`, `stiffness`, `sag` or `following_error`."""
    time: float
    """The time from the start of the motion, in s."""
    where: str | None
    """The actuator's name; for `reach` and `singularity`, the limb's. None for the mechanism as a whole."""
    message: str
    """A description for people, with the value, the limit and the remedy."""


class PreflightError(PmctlError):
    """A motion failed the preflight check, and did not start. The rig is ready for another motion."""

    def __init__(self, message: str, violations: Sequence[Violation] = ()) -> None:
        super().__init__(message)
        self.violations = tuple(violations)
        """The limits that the motion would exceed, as a tuple of `Violation`."""


class LinkError(PmctlError):
    """pmctl could not connect to the rig, or could not enable it. The message gives the remedy."""


class FaultError(PmctlError):
    """A fault stopped the rig. It stays latched until `Robot.reset`.

    All attributes except `faults` describe the first fault, and are None where they do not apply.
    """

    time: float | None = None
    """The loop's time when the fault occurred, in s."""
    actuator: str | None = None
    """The name of the actuator concerned."""
    value: float | None = None
    """The value that exceeded its limit, in SI units."""
    limit: float | None = None
    """That limit, in the same unit."""

    def __init__(self, message: str, fault: str = "") -> None:
        super().__init__(message)
        self.fault = fault
        """The name of the first fault."""
        self.faults: tuple[str, ...] = (fault,) if fault else ()
        """The names of all latched faults."""


class AbortedError(PmctlError):
    """`Robot.abort` has stopped the rig. It holds its position, and refuses to move until `Robot.reset`."""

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
    """The root of every error that pmctl raises."""

    def __str__(self) -> str:
        return printable(super().__str__())  # messages quote users' files


class InputError(PmctlError, ValueError):
    """An argument or a file is wrong. Nothing has moved; the message names the remedy."""


class KinematicsError(PmctlError):
    """A pose is out of reach or singular, or no pose fits the actuator values.

    `sample` is the index in the batch, and `limb` the one that cannot reach; each is None if there is none.
    """

    def __init__(self, reason: str, sample: int | None = None, limb: str | None = None) -> None:
        super().__init__(reason if sample is None else f"sample {sample}: {reason}")
        self._reason, self.sample, self.limb = reason, sample, limb

    @property
    def _cause(self) -> str:
        """Without the remedy, for a caller that knows a better one."""
        return str(self).partition(";")[0]


@dataclass(frozen=True)
class Violation:
    """The first moment at which a motion breaks one kind of limit."""

    limit: str
    """reach, singularity, travel, speed, acceleration, force, continuous_force, stiffness, sag or
    following_error."""
    time: float
    where: str | None
    """The actuator; for reach and singularity the limb, or None if it is the mechanism as a whole."""
    message: str


class PreflightError(PmctlError):
    """A motion was refused before it began. The rig is ready for another."""

    def __init__(self, message: str, violations: Sequence[Violation] = ()) -> None:
        super().__init__(message)
        self.violations = tuple(violations)


class LinkError(PmctlError):
    """The rig could not be reached or enabled. Nothing has moved; the message names the remedy."""


class FaultError(PmctlError):
    """A fault stopped the rig. `fault` is the first one's name, and `faults` names all that are latched.

    The other attributes are the first one's, and None where they do not apply.
    """

    time: float | None = None
    actuator: str | None = None
    value: float | None = None
    limit: float | None = None

    def __init__(self, message: str, fault: str = "") -> None:
        super().__init__(message)
        self.fault = fault
        self.faults: tuple[str, ...] = (fault,) if fault else ()


class AbortedError(PmctlError):
    """`Robot.abort` has stopped the rig. It holds, and takes no command until `Robot.reset`."""

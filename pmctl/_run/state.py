"""What a program can see of the rig."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array


@dataclass(frozen=True, eq=False)
class State:
    """The measurements and status of one control cycle, in SI units. Get it from `Robot.state`.

    The rig has n pose coordinates and m actuators.
    """

    t: float
    """The time since the loop started, in s."""
    mode: str
    """One of `disabled`, `homing`, `holding`, `moving`, `stopping` and `fault`."""
    pose: Array
    """The pose computed from the measured actuator positions, shape (n,)."""
    pose_reference: Array
    """The pose that the rig should have at this time, shape (n,)."""
    q: Array
    """The measured actuator positions, in m or rad, shape (m,)."""
    qd: Array
    """The measured actuator velocities, in m/s or rad/s, shape (m,)."""
    tau: Array
    """The actuator forces that the drives report, in N or N m, shape (m,)."""
    switches: NDArray[np.int64]
    """A bit mask for each actuator, shape (m,): 1 lower limit, 2 upper limit, 4 home, 8 emergency stop."""
    wrench: Array = field(default_factory=lambda: np.zeros(6))
    """The estimated force and moment that the environment applies to the platform, in N and N m, shape (6,).
    It is taken at the platform's origin, in base axes."""
    fault: str | None = None
    """The name of the first latched fault, or None."""
    paused: bool = False
    """True between `Robot.pause` and `Robot.resume`, unless a stop, an abort or a fault ends the pause."""
    true_pose: Array | None = None
    """The true pose of a simulated rig, shape (n,). None on hardware."""
    faults: tuple[str, ...] = ()
    """The names of all latched faults."""
    aborted: bool = False
    """True between `Robot.abort` and `Robot.reset`."""

"""What a program can see of the rig."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array


@dataclass(frozen=True, eq=False)
class State:
    """One cycle's measurements, in SI units."""

    t: float
    mode: str
    """disabled, homing, holding, moving, stopping or fault."""
    pose: Array
    pose_reference: Array
    q: Array
    qd: Array
    tau: Array
    switches: NDArray[np.int64]
    """Bits for each actuator: 1 lower limit, 2 upper limit, 4 home, 8 emergency stop."""
    wrench: Array = field(default_factory=lambda: np.zeros(6))
    """An estimate of what the environment applies to the platform, at its origin, in base axes."""
    fault: str | None = None
    paused: bool = False
    true_pose: Array | None = None
    """Where the simulated rig really is. None on hardware."""
    faults: tuple[str, ...] = ()
    """All that are latched; `fault` is the first."""
    aborted: bool = False

"""The limits for a retimed motion, and uniform time scaling up to them."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import PreflightError, Violation
from pmctl._motion.motion import LONGEST, Motion, are_at_rest, first_knot, last_knot, spline_of
from pmctl._plan.plan import ramp_at
from pmctl._plan.preflight import LimitCheck
from pmctl._plan.sampling import Span
from pmctl._plan.thermal import heat_after, heating
from pmctl._rig.rig import Rig

_SHORTEST_DWELL = 5e-3  # s
_PRECISION = 2e-4  # of the speed factor
_HALVINGS = 10


def dwell_mask(motion: Motion) -> NDArray[np.bool_]:
    """Which of its pieces are part of a dwell."""
    times, knots = spline_of(motion).times, spline_of(motion).knots
    rests = are_at_rest(knots)
    still = rests[:-1] & rests[1:] & (np.abs(np.diff(knots[:, 0], axis=0)).max(axis=1) < 1e-12)
    runs = np.cumsum(~still)
    lengths = np.bincount(runs, np.diff(times) * still)[runs]
    return np.asarray(still & (lengths >= _SHORTEST_DWELL * (1 - 1e-6)))


def time_scaled(motion: Motion, speed_factor: float, dwells: NDArray[np.bool_]) -> Motion:
    """The motion, `speed_factor` times as fast.

    Dwells keep their duration, which a gripper or process needs.
    """
    steps = np.diff(spline_of(motion).times) / np.where(dwells, 1.0, speed_factor)
    knots = spline_of(motion).knots * (speed_factor ** np.arange(3))[:, None]
    return Motion(np.concatenate([[0], np.cumsum(steps)]), knots)


@dataclass(frozen=True)
class UsableLimits:
    rig: Rig
    share: float
    """The usable fraction of each limit."""
    repeated: bool

    def of(self, key: str) -> Array:
        """The usable part of each actuator's limit with this key. A limit that is not set is infinite."""
        actuators = self.rig.actuators
        allowed: Array = self.share * np.array([getattr(each, key) or math.inf for each in actuators])
        if key == "max_force":  # friction is the most uncertain, so it gets a second reserve
            friction = [
                (a.coulomb_friction + a.viscous_friction * a.max_speed) / a.max_force for a in actuators
            ]
            allowed *= 1 - (1 - self.share) * np.minimum(friction, 1)
        return allowed

    def require_holding(self, limit_check: LimitCheck) -> None:
        shares = limit_check.peak["holding"] / self.of("max_force")
        if shares.max() >= 1:
            actuator = self.rig.actuators[int(shares.argmax())]
            raise _refusal(
                actuator.name,
                f"even at rest {actuator.name} needs {limit_check.peak['holding'][shares.argmax()]:.4g} "
                f"{actuator.force_unit}, which leaves too little of max_force = "
                f"{actuator.max_force:.6g} {actuator.force_unit} for feedback",
            )

    def fastest(self, motion: Motion, limit_check: LimitCheck, dwells: NDArray[np.bool_]) -> Motion:
        """The motion scaled uniformly up to the first limit that it meets."""
        from scipy.optimize import brentq  # slow to import

        @cache
        def excess(log_factor: float) -> float:
            return self._usage(time_scaled(motion, math.exp(log_factor), dwells)) - 1

        # Speed grows with the factor, and acceleration with its square. The other limits need a search.
        needs = max(
            limit_check.usage("speed") / self.share, math.sqrt(limit_check.usage("acceleration") / self.share)
        )
        fast = slow = -math.log(max(needs, 1 / LONGEST)) - _PRECISION
        for step in (4 * _PRECISION, 0.02, *[math.log(2)] * _HALVINGS):
            if excess(slow) <= 0 or motion.duration * math.exp(step - slow) > LONGEST:
                break
            fast, slow = slow, slow - step
        if excess(slow) > 0:
            raise self._infeasible(time_scaled(motion, math.exp(slow), dwells))
        if fast - slow > 5 * _PRECISION:
            found = brentq(excess, slow, fast, xtol=_PRECISION / 2)
            slow = next(each for each in (found, found - _PRECISION, slow) if excess(each) <= 0)
        return time_scaled(motion, math.exp(slow), dwells)

    def heat(self, motion: Motion) -> Array:
        """Each actuator's highest filtered RMS force, as in the supervisor, divided by the usable limit.

        The motors start cold, or in the steady state of endless repeats.
        """
        allowed, rig = self.of("continuous_force"), self.rig
        span, cold = Span(spline_of(motion), 0.0, motion.duration), np.zeros(len(allowed))
        if np.isinf(allowed).all():
            return cold
        heat = heating(rig, span, cold)
        if self.repeated:
            heat = heating(rig, span, heat_after(rig, span, cold, heat.final, math.inf))
        shares: Array = np.sqrt(heat.peak) / allowed
        return shares

    def _usage(self, motion: Motion) -> float:
        limit_check = LimitCheck(self.rig, motion)
        usage = max(
            limit_check.usage("speed") / self.share,
            limit_check.usage("acceleration") / self.share,
            float((limit_check.peak["force"] / self.of("max_force")).max()),
            float(self.heat(motion).max()),
            limit_check.servos.moving_usage,
        )
        try:
            if usage <= 1:
                self._require_ramps(motion)
        except PreflightError:
            return 2.0
        return usage

    def _require_ramps(self, motion: Motion) -> None:
        ramp_at(self.rig, first_knot(motion), -1)
        ramp_at(self.rig, last_knot(motion), +1)

    def _infeasible(self, slowest: Motion) -> PreflightError:
        self._require_ramps(slowest)
        limit_check = LimitCheck(self.rig, slowest)
        limit_check.require_pass("even slowed down, the motion", ["following_error"])
        heat, force = self.heat(slowest), limit_check.peak["force"] / self.of("max_force")
        key, shares = ("max_force", force) if force.max() > 1 else ("continuous_force", heat)
        name = self.rig.actuators[int(shares.argmax())].name
        return _refusal(name, f"at any speed {name} needs more than {self.share:.0%} of its {key}")


def _refusal(actuator: str, cause: str) -> PreflightError:
    message = f"{cause}; lighten the load or move the path"
    return PreflightError(
        f"the motion cannot be retimed: {message}", [Violation("force", 0.0, actuator, message)]
    )

"""Predicts whether the servos keep the rig near its reference, at rest and in motion.

After any fault the drives' servos hold the rig, so this applies to every control law.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import KinematicsError, Violation
from pmctl._ext.model.mechanism import actuator_scale
from pmctl._files.units import ANGLE
from pmctl._plan.forces import first_order_lag
from pmctl._plan.stiffness import Equilibrium, Stiffness, servo_gains, times
from pmctl._rig.rig import Rig, control_law_of, pose_coordinates, spec_of

_MIN_RATIO = 0.35  # of the servos' stiffness; with less, an error of 5 % in the load can tip the rig over
_ANGULAR_SAG = (0.025, 0.1)  # rad: the smallest default limit, with feedforward and under pd
FRICTION_ERROR = 2  # times limits.model_error, for rotors and friction
_START_ALLOWANCE = 1.05  # times the usage at the starting pose

# The stiffness is evaluated whenever an actuator has moved by this fraction of its travel, or the singularity
# margin or the holding forces have changed by these fractions.
_TRAVEL_STEP, _MARGIN_STEP, _FORCE_STEP = 0.02, 0.025, 0.1
_NO_LOAD = 1e-3  # of max_force
_MAX_POSES = 1000  # in a chunk of samples
_MAX_VALUES = 200_000  # in a batch of Jacobians

# The kind of violation for each test.
_KINDS = {
    "buckling": "stiffness",
    "pose": "sag",
    "actuator": "sag",
    "travel": "sag",
    "moving_actuator": "following_error",
    "moving_travel": "following_error",
}


class SagCheck:
    """Takes a motion's samples in order. Each test gives a usage for each sample: a fraction of its limit."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._kp = rig, servo_gains(rig)
        self._lowest, self._highest, self._max_error, self._max_force = np.transpose(
            [(*each.travel, each.max_following_error, each.max_force) for each in rig.actuators]
        )
        self._is_angle = np.array([unit is ANGLE for unit in pose_coordinates(rig).dimensions.values()])
        # A law that closes the loop without kp, in a file that gives none, leaves no servo to test.
        uses_kp = control_law_of(rig) in ("feedforward", "computed-torque", "pd")
        self._applies = uses_kp or all(each.kp for each in rig.actuators)
        self.min_ratio, self.sag = 1.0, np.zeros(len(self._is_angle))
        self.pose_usage = self.moving_usage = 0.0
        """The largest usage of the limits on stiffness and on the pose's sag, and of the limits in motion."""
        self._allowed: dict[str, Array] = {}
        self._lagged: tuple[float, Array] | None = None
        self._worst: dict[str, tuple[float, Violation]] = {}

    @property
    def violations(self) -> dict[str, Violation]:
        """Only the most serious violation, by its kind. The others follow from it."""
        return next(
            ({kind: self._worst[test][1]} for test, kind in _KINDS.items() if test in self._worst), {}
        )

    def scan(
        self,
        t: Array,
        pose: Array,
        q: Array,
        margin: Array,
        forces: tuple[Array, Array, Array],
        is_last: bool,
    ) -> None:
        """`forces` are those at rest, those of the moving bodies, and those of the rotors and friction."""
        if not self._applies:
            return
        holding, bodies, actuator_losses = forces
        unmodelled = self._lag(t, bodies + actuator_losses) if control_law_of(self._rig) == "pd" else None
        selected = self._select_samples(
            q, margin, holding, bodies + actuator_losses if unmodelled is None else unmodelled
        )
        size = max(1, _MAX_VALUES // (q.shape[1] * pose.shape[1]))
        for first in range(0, len(selected), size):
            n = selected[first : first + size]
            moving = bodies[n], actuator_losses[n], None if unmodelled is None else unmodelled[n]
            self._test(t[n], pose[n], q[n], moving, is_last and n[-1] == selected[-1])

    def check_at_rest(self, pose: Array, q: Array) -> Stiffness | None:
        """One pose, at rest."""
        return self._test(np.zeros(1), pose[None], q[None], None, True) if self._applies else None

    def force_scale(self, holding: Array) -> Array:
        """Each actuator's max_force, times the largest share of it that any needs to hold the pose."""
        shares = (np.abs(holding) / self._max_force).max(axis=-1, keepdims=True)
        scale: Array = np.maximum(shares, _NO_LOAD) * self._max_force
        return scale

    def _lag(self, t: Array, force: Array) -> Array:
        """Filter the force: a servo deflects under it with the time constant kd / kp."""
        before, start = self._lagged or (t[0], force[0])
        lags = np.maximum([each.kd for each in self._rig.actuators] / self._kp, 1e-9)
        lagged = first_order_lag(force, np.exp(-np.diff(t, prepend=before)[:, None] / lags), start)
        self._lagged = t[-1], lagged[-1]
        return lagged

    def _select_samples(self, q: Array, margin: Array, holding: Array, force: Array) -> NDArray[np.intp]:
        """Choose where to evaluate the stiffness, which is expensive and depends only on the pose."""
        steps = np.abs(q[1:] - q[:-1]) @ (1 / (_TRAVEL_STEP * (self._highest - self._lowest)))
        changes = np.abs(holding[1:] - holding[:-1]) / self.force_scale(holding[1:])
        steps = (steps + changes.sum(1) / _FORCE_STEP) / math.sqrt(q.shape[1])
        progress = np.cumsum(steps + np.abs(np.diff(np.log(margin))) / _MARGIN_STEP)
        total = progress[-1] if len(progress) else 0.0
        spaced = np.searchsorted(progress, np.arange(1, total, max(1, total / _MAX_POSES)))
        extremes = [0, len(q) - 1, margin.argmin()], q.argmin(0), q.argmax(0), np.abs(force).argmax(0)
        return np.unique(np.concatenate([spaced, *extremes]))

    def _test(
        self, t: Array, pose: Array, q: Array, moving: tuple[Array, Array, Array | None] | None, is_last: bool
    ) -> Stiffness | None:
        try:
            rest = Equilibrium.of(self._rig, pose, self._kp)
        except KinematicsError as error:  # extremely near a singularity
            time = float(t[min((error.sample or 0) // (pose.shape[1] + 1), len(t) - 1)])
            message = "the servos cannot hold the rig at the edge of its reach; stay nearer home"
            self._worst.setdefault("buckling", (math.inf, Violation("stiffness", time, None, message)))
            return None

        at, share = rest.stiffness, self._rig.limits.model_error
        sag = np.abs(rest.offset) + share * at.worst_deflection(at.holding)
        self.min_ratio, self.sag = min(self.min_ratio, rest.ratio.min()), np.maximum(self.sag, sag.max(0))
        values = {"buckling": 1 - rest.ratio[:, None], "pose": sag}
        limits = {"buckling": np.array([[1 - _MIN_RATIO]]), "pose": self._pose_limits()}

        deflections = {"": (rest.q_offset, share * at.worst_deflection(at.holding, at.jacobian))}
        if moving:
            bodies, actuator_losses, unmodelled = moving
            offset = rest.q_offset
            if unmodelled is not None:
                offset = offset - times(at.jacobian, at.deflection(unmodelled - at.holding))
            worst_deflection = (
                at.worst_deflection(bodies, at.jacobian) + FRICTION_ERROR * np.abs(actuator_losses) / self._kp
            )
            deflections["moving_"] = offset, share * worst_deflection
        for prefix, (offset, worst_deflection) in deflections.items():
            values[f"{prefix}actuator"], limits[f"{prefix}actuator"] = (
                np.abs(offset) + worst_deflection,
                self._max_error,
            )
            values[f"{prefix}travel"] = np.hstack([worst_deflection - offset, worst_deflection + offset])
            limits[f"{prefix}travel"] = np.hstack([q - self._lowest, self._highest - q]) + 1e-12

        for test, value in values.items():
            usage = value / limits[test]
            # A rig that starts beyond a limit, but is stable, may move away on a path that is no worse.
            if test not in self._allowed:
                self._allowed[test] = (
                    np.maximum(1, _START_ALLOWANCE * usage[0]) if rest.ratio[0] > 0 else np.ones(1)
                )
            usage[: len(t) - is_last] /= self._allowed[test]
            worst = float(usage.max())
            if test.startswith("moving"):
                self.moving_usage = max(self.moving_usage, worst)
            elif test in ("buckling", "pose"):
                self.pose_usage = max(self.pose_usage, worst)
            if worst > self._worst.get(test, (1.0,))[0]:
                n, k = divmod(int(usage.argmax()), usage.shape[1])
                limit = np.broadcast_to(limits[test], usage.shape)[n, k]
                time = self._worst[test][1].time if test in self._worst else t[(usage > 1).any(1).argmax()]
                where, message = self._describe(test, rest, n, k, value[n, k], limit)
                self._worst[test] = worst, Violation(_KINDS[test], float(time), where, message)
        return at

    def _pose_limits(self) -> Array:
        """The limits on sag. By default they follow from the actuators' max_following_error."""
        rig, limits, is_pd = self._rig, self._rig.limits, control_law_of(self._rig) == "pd"
        length = limits.max_sag or (1 + is_pd) * (self._max_error * actuator_scale(rig.mechanism)).min()
        turns = [each.max_following_error for each in rig.actuators if each.unit == "rad"]
        angle = limits.max_angular_sag or max(_ANGULAR_SAG[is_pd], (1 + is_pd) * min(turns, default=0.0))
        return np.where(self._is_angle, angle, length)

    def _describe(
        self, test: str, rest: Equilibrium, n: int, k: int, value: float, limit: float
    ) -> tuple[str, str]:
        """The responsible actuator, and the message, for column k of sample n."""
        rig, at = self._rig, rest.stiffness
        i = k % len(rig.actuators)
        if test in ("buckling", "pose"):  # the servo that stores the most energy in this deflection
            shape = at.weakest_mode[n] if test == "buckling" else at.compliance[n, k]
            i = int(np.argmax(self._kp * (at.jacobian[n] @ shape) ** 2))
        actuator, softening = rig.actuators[i], max(0.0, 1 - rest.ratio[n])
        name, unit = actuator.name, actuator.unit
        # With each kp times f, the ratio is 1 - softening / f, and the sag goes as 1 / (f - softening).
        factor = value / limit
        if test != "buckling" and softening < 1:
            factor = softening + (1 - softening) * factor
        load = (
            "its load, which pd does not feed forward,"
            if control_law_of(rig) == "pd"
            else f"an error of {rig.limits.model_error:.0%} in its load (limits.model_error)"
        )
        other = (
            "slow the motion down" if test.startswith("moving") else "lighten the load or stay nearer home"
        )

        if test == "buckling":
            amount = f"{softening:.0%}" if softening < 1 else "all"
            cause = (
                f"the rig {'could' if softening < 1 else 'would'} buckle: its load cancels {amount} of the "
                f"servos' stiffness, where {limit:.0%} is allowed, and {name} deflects the most"
            )
        elif test == "pose":
            key, unit = ("max_angular_sag", "rad") if self._is_angle[k] else ("max_sag", "m")
            cause = (
                f"the rig would sag: {load} moves {rig.mechanism.pose_names[k]} by {value:.3g} {unit}, over "
                f"limits.{key} = {limit:.3g} {unit}, and {name} deflects the most"
            )
        elif test.endswith("actuator"):
            cause = (
                f"{name} would deflect too far: {load} moves it by {value:.3g} {unit}, "
                "over max_following_error = "
                f"{limit:.6g} {unit}"
            )
        else:
            return name, (
                f"{name} could leave its travel: it comes within {limit:.3g} {unit} of the end, and {load} "
                f"moves it by {value:.3g} {unit}; keep further from the end, or raise its kp"
            )
        return name, f"{cause}; {self._stiffer_gains_remedy(i, factor)}, or {other}"

    def _stiffer_gains_remedy(self, i: int, factor: float) -> str:
        actuator, servo = self._rig.actuators[i], spec_of(self._rig).servo
        if not actuator.kp:
            return f"give {actuator.name} a kp above zero"
        if not math.isfinite(factor):
            return f"raise the kp of {actuator.name} and the others"
        factor = math.ceil(10.2 * factor) / 10
        if servo and spec_of(self._rig).actuators[actuator.name].kp is None:
            bandwidth = math.ceil(10 * servo.bandwidth * math.sqrt(factor)) / 10
            return f"raise each kp {factor:g} times, with servo.bandwidth = {bandwidth:g} Hz"
        return (
            f"raise each kp {factor:g} times ({actuator.name}'s from {actuator.kp:.6g} to "
            f"{factor * actuator.kp:.6g} {actuator.force_unit}/{actuator.unit})"
        )

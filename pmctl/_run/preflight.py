"""Preflight: test a whole motion against every limit before anything moves."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._bridge.axes import MOST_AXES, Axes
from pmctl._errors import KinematicsError, PreflightError, Violation
from pmctl._motion.motion import Motion, at_rest
from pmctl._motion.source import Source
from pmctl._rig.rig import Rig
from pmctl._run.diagnosis import missing_relative, missing_time_unit, missing_unit, roughness

if TYPE_CHECKING:
    from pmctl._run.plan import Move

# Each quintic piece is sampled every _SPACING, but no less or more often than _PER_PIECE.
_SPACING = 0.5e-3  # s
_PER_PIECE = (4, 4096)
_CHUNK = 50_000  # samples in memory at a time
_ROUGH = 0.2  # of the acceleration limit, and of the peak: scatter that takes more is named

GEOMETRY = ("reach", "singularity", "travel")
RATES = ("speed", "acceleration", "force")
_KINDS = (*GEOMETRY, *RATES)


def limit_of(actuator: Actuator, kind: str) -> tuple[float, str]:
    """The limit on one of RATES, and its unit."""
    return {
        "speed": (actuator.max_speed, f"{actuator.unit}/s"),
        "acceleration": (actuator.max_acceleration, f"{actuator.unit}/s^2"),
        "force": (actuator.max_force, actuator.force_unit),
    }[kind]


def own_forces(rig: Rig, qd: Array, qdd: Array) -> Array:
    """What the actuators spend on their rotors and friction. A tall stack has more than one loop takes."""
    groups = [slice(first, first + MOST_AXES) for first in range(0, len(rig.actuators), MOST_AXES)]
    return np.hstack([Axes(rig.actuators[each]).own_forces(qd[:, each], qdd[:, each]) for each in groups])


class Survey:
    """What a motion asks of a rig, and the first breach of each kind of limit."""

    def __init__(self, rig: Rig, motion: Motion, times: Iterable[Array] | None = None) -> None:
        self._rig, self._motion = rig, motion
        count = len(rig.actuators)
        self.lowest, self.highest = np.full(count, np.inf), np.full(count, -np.inf)
        self.peak = {kind: np.zeros(count) for kind in (*RATES, "holding")}
        self.bound = {kind: np.array([limit_of(each, kind)[0] for each in rig.actuators]) for kind in RATES}
        self.margin = np.inf
        self._hardest = (0.0, 0.0)  # the largest share of an acceleration limit, and its time
        self._found: dict[str, Violation] = {}
        # The time and actuator of each, worded once the peaks are known.
        self._breaches: dict[str, tuple[float, int]] = {}
        for chunk in sample_times(motion) if times is None else times:
            if not self._scan_while_reachable(chunk):
                break

    def usage(self, kind: str) -> float:
        """The largest share of a speed, acceleration or force limit that any actuator needs."""
        return float((self.peak[kind] / self.bound[kind]).max())

    @property
    def violations(self) -> list[Violation]:
        """The gravest first. Rates soar near a singularity, so there they are left out as mere symptoms."""
        kinds = ("travel",) if self._found else ("travel", *RATES)
        found = self._found | {kind: self._worded(kind) for kind in kinds if kind in self._breaches}
        return [found[kind] for kind in _KINDS if kind in found]

    def require_pass(self, what: str, kinds: Collection[str] = _KINDS) -> None:
        if violations := [each for each in self.violations if each.limit in kinds]:
            lines = [
                f"  {self._place(each.time)}at t = {each.time:.3f} s, {each.message}" for each in violations
            ]
            cause = self._cause(violations)
            head = [f"{what} is refused: {cause}.", "As it stands:"] if cause else [f"{what} is refused:"]
            raise PreflightError("\n".join([*head, *lines]), violations)

    def remarks(self, pace: float = 1.0) -> list[str]:
        """On rows that pass, but are doubtful, or would shake the rig at this multiple of their own pace."""
        doubts = [*map(missing_time_unit, self._motion._sources), self._roughness(pace)]
        doubts += [f"Doubtful: {doubt}" for source in self._motion._sources for doubt in source.doubts]
        doubts += [note for source in self._motion._sources for note in source.notes]
        return [f"{each}." for each in doubts if each]

    def _source(self, time: float) -> Source | None:
        return next((each for each in self._motion._sources if each.covers(time)), None)

    def _place(self, time: float) -> str:
        source = self._source(time)
        return f"{source.place(time)}: " if source else ""

    def _cause(self, violations: list[Violation]) -> str | None:
        """What is wrong with a CSV file, where the violations are only its symptoms."""
        if violations[0].limit in RATES:
            return self._roughness()
        source = self._source(violations[0].time)
        return missing_unit(self._rig, source) or missing_relative(self._rig, source) if source else None

    def _roughness(self, pace: float = 1.0) -> str | None:
        share, time = self._hardest
        source = self._source(time)
        return roughness(self._rig, source, time, _ROUGH * max(1 / pace**2, share)) if source else None

    def report(self) -> dict[str, Any]:
        return {
            "singularity_margin": float(self.margin),
            "actuators": {
                actuator.name: {
                    "lowest": float(self.lowest[i]),
                    "highest": float(self.highest[i]),
                    **{f"peak_{kind}": float(self.peak[kind][i]) for kind in RATES},
                }
                for i, actuator in enumerate(self._rig.actuators)
            },
        }

    def _scan_while_reachable(self, times: Array) -> bool:
        try:
            self._scan(times)
        except KinematicsError as error:
            first = error.sample or 0
            kind = "reach" if error.limb else "singularity"
            wording = "out of reach: " * bool(error.limb) + error._reason
            self._found.setdefault(kind, Violation(kind, float(times[first]), error.limb, wording))
            if first:
                self._scan(times[:first])
            return False
        return True

    def _scan(self, times: Array) -> None:
        mechanism = self._rig.mechanism
        pose, velocity, acceleration = self._motion.sample(times)
        q, qd, qdd = mechanism.actuator_motion(pose, velocity, acceleration)
        self._check_margin(times, pose)

        self.lowest, self.highest = np.minimum(self.lowest, q.min(0)), np.maximum(self.highest, q.max(0))
        lowest, highest = np.transpose([actuator.travel for actuator in self._rig.actuators])
        self._note("travel", times, (q < lowest) | (q > highest))
        if self._found:
            return

        # A stop may leave the rig standing anywhere on the path, so it must be able to hold there too.
        still, wrench = np.zeros(pose.shape[1]), self._rig._wrench
        holding = np.abs(mechanism.inverse_dynamics(pose, still, still, wrench))
        moving = mechanism.inverse_dynamics(pose, velocity, acceleration, wrench)
        moving += own_forces(self._rig, qd, qdd)
        demands = {
            "speed": np.abs(qd),
            "acceleration": np.abs(qdd),
            "force": np.maximum(np.abs(moving), holding),
        }
        self.peak["holding"] = np.maximum(self.peak["holding"], holding.max(0))
        if self._motion._sources:
            shares = (demands["acceleration"] / self.bound["acceleration"]).max(axis=1)
            self._hardest = max(self._hardest, (float(shares.max()), float(times[shares.argmax()])))
        for kind, demand in demands.items():
            self.peak[kind] = np.maximum(self.peak[kind], demand.max(0))
            self._note(kind, times, demand > self.bound[kind])

    def _check_margin(self, times: Array, pose: Array) -> None:
        least = self._rig._spec.limits.min_singularity_margin
        margin = self._rig.mechanism.singularity_margin(pose)
        self.margin = min(self.margin, margin.min())
        if margin.min() < least and "singularity" not in self._found:
            first = int(np.argmax(margin < least))
            limb = self._rig.mechanism._weakest_limb(pose[first])
            self._found["singularity"] = Violation(
                "singularity",
                float(times[first]),
                limb,
                f"{f'limb {limb}' if limb else 'the platform'} "
                f"{'is across' if margin[first] < 0 else 'comes too near'} a singularity: the margin falls "
                f"to {margin.min():.3g}, below limits.min_singularity_margin = {least:g}; stay nearer home",
            )

    def _note(self, kind: str, times: Array, beyond: NDArray[np.bool_]) -> None:
        if kind not in self._breaches and beyond.any():
            sample, index = np.argwhere(beyond)[0]
            self._breaches[kind] = float(times[sample]), int(index)

    def _worded(self, kind: str) -> Violation:
        time, i = self._breaches[kind]
        actuator = self._rig.actuators[i]
        if kind == "travel":
            lowest, highest = actuator.travel
            extreme = self.lowest[i] if self.lowest[i] < lowest else self.highest[i]
            message = (
                f"{actuator.name} leaves its travel of {lowest:.6g} to {highest:.6g} {actuator.unit} and "
                f"goes to {extreme:.6g} {actuator.unit}; make the motion smaller, or shift it"
            )
            return Violation(kind, time, actuator.name, message)

        (limit, unit), holding = limit_of(actuator, kind), self.peak["holding"][i]
        if kind != "force":
            stretch = self.usage(kind) ** (1 if kind == "speed" else 0.5)
            remedy = f"take at least {np.ceil(100 * stretch) / 100:g} times as long"
        elif holding > limit:
            remedy = f"even at rest it needs {holding:.4g} {unit}: lighten the load or move the path"
        else:
            remedy = "slow the motion down"
        message = (
            f"{actuator.name} passes its {kind} limit, max_{kind} = {limit:.6g} {unit}, and "
            f"peaks at {self.peak[kind][i]:.4g} {unit}; {remedy}"
        )
        return Violation(kind, time, actuator.name, message)


def require_pose(rig: Rig, pose: Array, what: str) -> None:
    """That the rig can stand there. Streams ask at kilohertz rates, so only a doubt gets the full survey."""
    mechanism, still = rig.mechanism, np.zeros(len(pose))
    with suppress(KinematicsError):
        q, holding = (
            mechanism.inverse_kinematics(pose),
            mechanism.inverse_dynamics(pose, still, still, rig._wrench),
        )
        if mechanism.singularity_margin(pose) >= rig._spec.limits.min_singularity_margin and all(
            each.travel[0] <= position <= each.travel[1] and abs(force) <= each.max_force
            for each, position, force in zip(rig.actuators, q.tolist(), holding.tolist(), strict=True)
        ):
            return
    violations = Survey(rig, Motion([0, 1], [at_rest(pose)] * 2), [np.zeros(1)]).violations
    raise PreflightError(f"{what} is refused: {'; '.join(each.message for each in violations)}", violations)


def require_remainder(
    rig: Rig, moves: Sequence["Move"], start_time: float, what: str, heat: Array | None = None
) -> None:
    """That `rig` can do what is left of `moves`, from `start_time` seconds into the first, with its repeats.

    `heat` is each actuator's mean squared force at that moment; by default the motors are cold.
    """
    for move in moves:
        motion = Motion(move.spline.times, move.spline.knots)
        first = min(max(0.0, start_time - (move.repeats - 1) * motion.duration), motion.duration)
        left = (np.maximum(chunk, first) for chunk in sample_times(motion) if chunk[-1] >= first)
        Survey(rig, motion, left).require_pass(what)
        start_time = 0.0


def sample_times(motion: Motion) -> Iterator[Array]:
    knots = motion._spline.times
    counts = np.clip(np.ceil(np.diff(knots) / _SPACING), *_PER_PIECE)
    if len(counts) < _CHUNK:
        # Short pieces would be sampled coarsely for their shape, and few of them cost little.
        counts = np.maximum(counts, min(64, 4 * _CHUNK // len(counts)))
    numbers = np.concatenate([[0], np.cumsum(counts)])  # of the sample at each knot
    total = int(numbers[-1]) + 1
    for first in range(0, total, _CHUNK):
        yield np.interp(np.arange(first, min(first + _CHUNK, total)), numbers, knots)

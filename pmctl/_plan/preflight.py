"""Preflight: test a whole motion against every limit before anything moves."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._errors import KinematicsError, PreflightError, Violation, without_sample
from pmctl._ext.model.mechanism import weakest_limb
from pmctl._motion.motion import Motion, at_rest, sources_of, spline_of
from pmctl._motion.source import Source
from pmctl._plan.diagnosis import missing_relative, missing_time_unit, missing_unit, roughness
from pmctl._plan.forces import holding_forces, rotor_and_friction_forces
from pmctl._plan.neighbourhood import is_within_sag_bound
from pmctl._plan.sag import FRICTION_ERROR, SagCheck
from pmctl._plan.sampling import Move, Span, sample_times, spans_of
from pmctl._plan.thermal import continuous_forces, overload_along, overload_at_rest
from pmctl._rig.rig import Rig, expected_wrench

_ROUGH = 0.2  # of the acceleration limit, and of the peak: noise above this is reported

GEOMETRY = ("reach", "singularity", "travel")
PATH_LIMITS = (*GEOMETRY, "stiffness", "sag")
"""These limits depend on the path alone, so no change of timing can help."""
RATES = ("speed", "acceleration", "force")
_KINDS = (*GEOMETRY, *RATES, "stiffness", "sag", "following_error", "continuous_force")


def limit_of(actuator: Actuator, kind: str) -> tuple[float, str]:
    """The limit on one of RATES, and its unit."""
    return {
        "speed": (actuator.max_speed, f"{actuator.unit}/s"),
        "acceleration": (actuator.max_acceleration, f"{actuator.unit}/s^2"),
        "force": (actuator.max_force, actuator.force_unit),
    }[kind]


class LimitCheck:
    """The peak demands of a motion on a rig, and the first violation of each kind of limit.

    `heat` is each actuator's mean squared force at the start. By default the motors are cold. With
    `verdict_only`, the figures for `report` may be left out, which is faster for a short move.
    """

    def __init__(
        self,
        rig: Rig,
        motion: Motion,
        times: Iterable[Array] | None = None,
        heat: Array | None = None,
        verdict_only: bool = False,
    ) -> None:
        self._rig, self._motion, self._heat, self._verdict_only = rig, motion, heat, verdict_only
        count = len(rig.actuators)
        # The lowest and the highest of each.
        self._q, self._force, self.pose_range = (
            np.array([[np.inf], [-np.inf]]).repeat(width, 1)
            for width in (count, count, spline_of(motion).width)
        )
        self.peak = {kind: np.zeros(count) for kind in (*RATES, "holding")}
        self.bound = {kind: np.array([limit_of(each, kind)[0] for each in rig.actuators]) for kind in RATES}
        self.margin = np.inf
        self._servos: SagCheck | None = None
        self._peak_acceleration = (0.0, 0.0)  # the largest share of an acceleration limit, and its time
        self._found: dict[str, Violation] = {}
        # The time and actuator of each violation. The message is written once the peaks are known.
        self._first_exceeded: dict[str, tuple[float, int]] = {}

        chunks = iter(sample_times(spline_of(motion)) if times is None else times)
        chunk: Array | None = next(chunks)
        self._start = self._end = 0.0 if chunk is None else float(chunk[0])
        while chunk is not None:
            following, self._end = next(chunks, None), float(chunk[-1])
            chunk = following if self._scan_while_reachable(chunk, following is None) else None

    @property
    def servos(self) -> SagCheck:
        self._servos = self._servos or SagCheck(self._rig)
        return self._servos

    def usage(self, kind: str) -> float:
        """The largest fraction of a speed, acceleration or force limit that any actuator needs."""
        return float((self.peak[kind] / self.bound[kind]).max())

    @cached_property
    def violations(self) -> list[Violation]:
        """The most serious first.

        Near a singularity, violations of the rates are only symptoms, and are omitted.
        """
        kinds = ("travel",) if self._found else ("travel", *RATES)
        found = self._found | {kind: self._describe(kind) for kind in kinds if kind in self._first_exceeded}
        of_servos = self._servos.violations if self._servos else {}
        if not found.keys() & GEOMETRY:
            found |= {kind: each for kind, each in of_servos.items() if kind in PATH_LIMITS}
        found = found or of_servos | self._overload()
        return [found[kind] for kind in _KINDS if kind in found]

    def require_pass(self, what: str, kinds: Collection[str] = _KINDS) -> None:
        if violations := [each for each in self.violations if each.limit in kinds]:
            places = [self._place(each.time) for each in violations]
            raise _refusal(what, violations, places, self._cause(violations))

    def _overload(self) -> dict[str, Violation]:
        if (self.peak["force"] <= continuous_forces(self._rig)).all():
            return {}
        found = overload_along(self._rig, [Span(spline_of(self._motion), self._start, self._end)], self._heat)
        return {found.limit: replace(found, time=found.time + self._start)} if found else {}

    def remarks(self, pace: float = 1.0) -> list[str]:
        """Warnings on tables that pass but may be wrong, or are too noisy for `pace` times their speed."""
        doubts = [*map(missing_time_unit, sources_of(self._motion)), self._roughness(pace)]
        doubts += [f"Doubtful: {doubt}" for source in sources_of(self._motion) for doubt in source.doubts]
        doubts += [note for source in sources_of(self._motion) for note in source.notes]
        return [f"{each}." for each in doubts if each]

    def _source(self, time: float) -> Source | None:
        return next((each for each in sources_of(self._motion) if each.covers(time)), None)

    def _place(self, time: float) -> str:
        source = self._source(time)
        return f"{source.place(time)}: " if source else ""

    def _cause(self, violations: list[Violation]) -> str | None:
        """The error in a table that causes these violations, if one is found."""
        if violations[0].limit in RATES:
            return self._roughness()
        source = self._source(violations[0].time)
        if source is None or violations[0].limit not in GEOMETRY:
            return None
        return missing_unit(self._rig, source) or missing_relative(self._rig, source)

    def _roughness(self, pace: float = 1.0) -> str | None:
        share, time = self._peak_acceleration
        source = self._source(time)
        return roughness(self._rig, source, time, _ROUGH * max(1 / pace**2, share)) if source else None

    def report(self) -> dict[str, Any]:
        return {
            "singularity_margin": float(self.margin),
            "stiffness_ratio": float(self.servos.min_ratio),
            "pose": {
                name: {
                    "lowest": float(self.pose_range[0, k]),
                    "highest": float(self.pose_range[1, k]),
                    "sag": float(self.servos.sag[k]),
                }
                for k, name in enumerate(self._rig.mechanism.pose_names)
            },
            "actuators": {
                actuator.name: {
                    "lowest": float(self._q[0, i]),
                    "highest": float(self._q[1, i]),
                    **{f"peak_{kind}": float(self.peak[kind][i]) for kind in RATES},
                    "lowest_force": float(self._force[0, i]),
                    "highest_force": float(self._force[1, i]),
                }
                for i, actuator in enumerate(self._rig.actuators)
            },
        }

    def _scan_while_reachable(self, times: Array, is_last: bool) -> bool:
        try:
            self._scan(times, is_last)
        except KinematicsError as error:
            first = error.sample or 0
            kind = "reach" if error.limb else "singularity"
            message = "out of reach: " * bool(error.limb) + without_sample(error)
            self._found.setdefault(kind, Violation(kind, float(times[first]), error.limb, message))
            if first:
                self._scan(times[:first], False)
            return False
        return True

    def _scan(self, times: Array, is_last: bool) -> None:
        rig = self._rig
        pose, velocity, acceleration = self._motion.sample(times)

        # Reach, singularity margin and travel.
        q, qd, qdd = rig.mechanism.actuator_motion(pose, velocity, acceleration)
        margin = rig.mechanism.singularity_margin(pose)
        self._check_margin(times, pose, margin)

        widen(self._q, q)
        lowest, highest = np.transpose([actuator.travel for actuator in rig.actuators])
        self._record_first_excess("travel", times, (q < lowest) | (q > highest))
        if self._found:
            return

        # Speed, acceleration and force. A stop may end anywhere on the path, so the holding force counts too.
        holding = holding_forces(rig, pose)
        bodies = rig.mechanism.inverse_dynamics(pose, velocity, acceleration, expected_wrench(rig))
        actuator_losses = rotor_and_friction_forces(rig, qd, qdd)
        demands = {
            "speed": np.abs(qd),
            "acceleration": np.abs(qdd),
            "force": np.maximum(np.abs(bodies + actuator_losses), np.abs(holding)),
        }
        self.peak["holding"] = np.maximum(self.peak["holding"], np.abs(holding).max(0))
        if sources_of(self._motion):
            shares = (demands["acceleration"] / self.bound["acceleration"]).max(axis=1)
            self._peak_acceleration = max(
                self._peak_acceleration, (float(shares.max()), float(times[shares.argmax()]))
            )
        for kind, demand in demands.items():
            self.peak[kind] = np.maximum(self.peak[kind], demand.max(0))
            self._record_first_excess(kind, times, demand > self.bound[kind])
        if "travel" in self._first_exceeded:
            return

        # Stiffness, sag and following error.
        if self._verdict_only:
            loads = (
                np.maximum(np.abs(bodies), np.abs(holding)) + FRICTION_ERROR * np.abs(actuator_losses)
            ).max(0)
            if is_within_sag_bound(rig, pose[-1], self._q, (margin.min(), margin.max()), holding, loads):
                return
        widen(self.pose_range, pose)
        widen(self._force, np.concatenate([bodies + actuator_losses, holding]))
        self.servos.scan(times, pose, q, margin, (holding, bodies, actuator_losses), is_last)

    def _check_margin(self, times: Array, pose: Array, margin: Array) -> None:
        least = self._rig.limits.min_singularity_margin
        self.margin = min(self.margin, margin.min())
        if margin.min() < least and "singularity" not in self._found:
            first = int(np.argmax(margin < least))
            limb = weakest_limb(self._rig.mechanism, pose[first])
            self._found["singularity"] = Violation(
                "singularity",
                float(times[first]),
                limb,
                f"{f'limb {limb}' if limb else 'the platform'} "
                f"{'is across' if margin[first] < 0 else 'comes too near'} a singularity: the margin falls "
                f"to {margin.min():.3g}, below limits.min_singularity_margin = {least:g}; stay nearer home",
            )

    def _record_first_excess(self, kind: str, times: Array, beyond: NDArray[np.bool_]) -> None:
        if kind not in self._first_exceeded and beyond.any():
            sample, index = np.argwhere(beyond)[0]
            self._first_exceeded[kind] = float(times[sample]), int(index)

    def _describe(self, kind: str) -> Violation:
        time, i = self._first_exceeded[kind]
        actuator = self._rig.actuators[i]
        if kind == "travel":
            lowest, highest = actuator.travel
            extreme = self._q[0, i] if self._q[0, i] < lowest else self._q[1, i]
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
            f"{actuator.name} exceeds its {kind} limit, max_{kind} = {limit:.6g} {unit}, and "
            f"peaks at {self.peak[kind][i]:.4g} {unit}; {remedy}"
        )
        return Violation(kind, time, actuator.name, message)


def widen(bounds: Array, values: Array) -> None:
    """Extend the lowest and highest of each column, in place."""
    columns = np.ascontiguousarray(values.T)  # NumPy reduces short rows slowly
    bounds[:] = np.minimum(bounds[0], columns.min(1)), np.maximum(bounds[1], columns.max(1))


def require_pose(rig: Rig, pose: Array, what: str, for_ever: bool = True) -> None:
    """Require that the rig can hold a pose. Streams call this at kHz rates, so cheap tests come first."""
    mechanism = rig.mechanism
    violations: list[Violation] | None = None
    with suppress(KinematicsError):
        q, holding = mechanism.inverse_kinematics(pose), holding_forces(rig, pose)
        margin = float(mechanism.singularity_margin(pose))
        if margin >= rig.limits.min_singularity_margin and all(
            each.travel[0] <= position <= each.travel[1] and abs(force) <= each.max_force
            for each, position, force in zip(rig.actuators, q.tolist(), holding.tolist(), strict=True)
        ):
            violations = []
            if not is_within_sag_bound(rig, pose, q, (margin, margin), holding, np.abs(holding)):
                servos = SagCheck(rig)
                servos.check_at_rest(pose, q)
                violations += servos.violations.values()
            if for_ever and (overload := overload_at_rest(rig, holding, 0.0)):
                violations.append(overload)
    if violations is None:
        violations = LimitCheck(rig, Motion([0, 1], [at_rest(pose)] * 2), [np.zeros(1)]).violations
    if violations:
        messages = "; ".join(each.message for each in violations)
        raise PreflightError(f"{what} is refused: {messages}", violations)


def require_feasible_remainder(
    rig: Rig, moves: Sequence[Move], start_time: float, what: str, heat: Array | None = None
) -> None:
    """Require that the rest of `moves` is feasible, from `start_time` seconds into the first.

    This includes its repeats. `heat` is as in `LimitCheck`, at that moment.
    """
    # A stop that the limits lengthen goes further than planned, so the whole stop_time is tested.
    for span in spans_of(moves, start_time, 2 * rig.limits.stop_time):
        motion = Motion(span.spline.times, span.spline.knots)
        limit_check = LimitCheck(rig, motion, sample_times(span.spline, span.start, span.end))
        limit_check.require_pass(what, set(_KINDS) - {"continuous_force"})
    require_no_overheating(rig, moves, start_time, what, heat)


def require_no_overheating(
    rig: Rig, moves: Sequence[Move], start_time: float, what: str, heat: Array | None
) -> None:
    """Require that no motor overheats along these otherwise feasible moves, or at the final pose."""
    if spans := list(spans_of(moves, start_time, rig.limits.stop_time)):
        end = sum(span.repeats * (span.end - span.start) for span in spans)
        holding = holding_forces(rig, spans[-1].spline.sample([spans[-1].end])[0, 0])
        if overload := overload_along(rig, spans, heat) or overload_at_rest(rig, holding, end):
            raise _refusal(what, [overload], [""])


def _refusal(
    what: str, violations: list[Violation], places: list[str], cause: str | None = None
) -> PreflightError:
    head = [f"{what} is refused: {cause}.", "As it is written:"] if cause else [f"{what} is refused:"]
    lines = [
        f"  {place}at t = {each.time:.3f} s, {each.message}"
        for place, each in zip(places, violations, strict=True)
    ]
    return PreflightError("\n".join([*head, *lines]), violations)

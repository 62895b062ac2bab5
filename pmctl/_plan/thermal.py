"""The supervisor's thermal model, run ahead of the motion.

An actuator's heat is its squared force through a first-order lag of limits.thermal_time. Above the square
of continuous_force, the supervisor reports an overload.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._errors import Violation
from pmctl._plan.forces import first_order_lag, rotor_and_friction_forces
from pmctl._plan.sampling import Span, chunk_size
from pmctl._rig.rig import Rig, expected_wrench

_STEP = 1e-3  # s
_STEPS = (200, 5_000_000)  # the minimum and maximum in one span


@dataclass(frozen=True)
class Heating:
    """The heat during one pass along a span."""

    final: Array
    peak: Array
    overload: tuple[float, int] | None
    """The first time since the span's start, and the actuator."""


def continuous_forces(rig: Rig) -> Array:
    return np.array([_continuous(each) for each in rig.actuators])


def _continuous(actuator: Actuator) -> float:
    """Infinite if no force within max_force can overload the actuator."""
    limit = actuator.continuous_force
    return limit if limit and limit < actuator.max_force else math.inf


def heating(rig: Rig, span: Span, heat: Array) -> Heating:
    count = int(np.clip((span.end - span.start) / _STEP, *_STEPS))
    step, size = (span.end - span.start) / count, chunk_size(span.spline)
    decay, limit = math.exp(-step / rig.limits.thermal_time), continuous_forces(rig) ** 2
    peak, overload = heat, None
    for first in range(0, count, size):
        middles = (np.arange(first, min(first + size, count)) + 0.5) * step
        pose, velocity, acceleration = span.spline.sample(span.start + middles)
        force = rig.mechanism.inverse_dynamics(pose, velocity, acceleration, expected_wrench(rig))
        force += rotor_and_friction_forces(
            rig, *rig.mechanism.actuator_motion(pose, velocity, acceleration)[1:]
        )
        lagged = first_order_lag(force**2, np.full((len(force), 1), decay), heat)
        heat, peak = lagged[-1], np.maximum(peak, lagged.max(axis=0))
        if overload is None and (lagged > limit).any():
            sample, index = np.argwhere(lagged > limit)[0]
            overload = float(middles[sample]), int(index)
    return Heating(heat, peak, overload)


def heat_after(rig: Rig, span: Span, heat: Array, once: Array, repeats: float) -> Array:
    """The heat after `repeats` passes from `heat`, if the first ended at `once`: a geometric series."""
    exponent = (span.start - span.end) / rig.limits.thermal_time
    after: Array = heat + (once - heat) * math.expm1(repeats * exponent) / math.expm1(exponent)
    return after


def overload_along(rig: Rig, spans: Iterable[Span], heat: Array | None) -> Violation | None:
    """The first overload, timed from the start of the first span. Without `heat`, the motors start cold."""
    if np.isinf(continuous_forces(rig)).all():
        return None
    now, elapsed = np.zeros(len(rig.actuators)) if heat is None else np.asarray(heat, float), 0.0
    for span in spans:
        if span.end > span.start:
            now, violation = _repeat(rig, span, now, elapsed)
            if violation:
                return violation
            elapsed += span.repeats * (span.end - span.start)
    return None


def _repeat(rig: Rig, span: Span, heat: Array, elapsed: float) -> tuple[Array, Violation | None]:
    """The heat changes monotonically from repeat to repeat, so the first or the last repeat is the worst."""
    first = heating(rig, span, heat)

    def repeat(number: int) -> Heating:
        return heating(rig, span, heat_after(rig, span, heat, first.final, number)) if number else first

    last = repeat(span.repeats - 1)
    if not (first.overload or last.overload):
        return last.final, None

    numbers = range(span.repeats - 1)
    number = 0 if first.overload else bisect_left(numbers, True, key=lambda n: bool(repeat(n).overload))
    time, i = repeat(number).overload or (0.0, 0)
    actuator, peak = rig.actuators[i], math.sqrt(max(first.peak[i], last.peak[i]))
    message = (
        f"{actuator.name} would overheat: its RMS force over limits.thermal_time reaches {peak:.4g} "
        f"{actuator.force_unit}, above continuous_force = {actuator.continuous_force:.6g} "
        f"{actuator.force_unit}; lighten the load, add pauses, or accelerate less"
    )
    time += elapsed + number * (span.end - span.start)
    return last.final, Violation("continuous_force", time, actuator.name, message)


def overload_at_rest(rig: Rig, holding: Array, time: float) -> Violation | None:
    """Check a pose that is held indefinitely, with a margin for the model error."""
    error = rig.limits.model_error
    shares = [
        abs(force) / _continuous(each) for force, each in zip(holding.tolist(), rig.actuators, strict=True)
    ]
    if max(shares) * (1 + error) <= 1:
        return None
    i = shares.index(max(shares))
    actuator, force = rig.actuators[i], abs(holding[i])
    message = (
        f"{actuator.name} would overheat: holding this pose takes {force:.4g} {actuator.force_unit}, and "
        f"perhaps {error:.0%} more (limits.model_error), against continuous_force = "
        f"{actuator.continuous_force:.6g} {actuator.force_unit}; lighten the load, or stop at another pose"
    )
    return Violation("continuous_force", time, actuator.name, message)

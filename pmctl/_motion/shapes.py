"""Motions given by a formula."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike

from pmctl._arrays import Array, finite_array, vector, within
from pmctl._errors import InputError, KinematicsError, without_sample
from pmctl._ext.model.mechanism import Mechanism
from pmctl._motion.motion import (
    LONGEST,
    Motion,
    at_rest,
    checked_duration,
    first_jump,
    first_knot,
    fit,
    sources_of,
    spline_of,
    with_sources,
)


def point_to_point(start: ArrayLike, end: ArrayLike, duration: float) -> Motion:
    """A straight line in pose coordinates, from rest to rest, with minimum jerk.

    Args:
        start: The first pose.
        end: The last pose.
        duration: In s.
    """
    first = vector("start", start)
    return Motion([0, checked_duration(duration)], [at_rest(first), at_rest(vector("end", end, len(first)))])


def polynomial(coefficients: ArrayLike, duration: float) -> Motion:
    """A polynomial in time: the sum of `coefficients[k] * t**k`.

    Args:
        coefficients: One row for each power of t, starting from 0. The shape is (degree + 1, n).
        duration: In s.
    """
    terms = finite_array("coefficients", coefficients)
    if terms.ndim != 2 or terms.size == 0:
        raise InputError(f"coefficients has shape {terms.shape}: give one row for each power of t, from 0")
    derivatives = [polyder(terms, order) for order in range(3)]
    return fit(
        lambda t: np.array([polyval(t, derivative).T for derivative in derivatives]),
        [0, checked_duration(duration)],
        duration / len(terms),
    )


def sinusoid(
    center: ArrayLike,
    amplitude: ArrayLike,
    frequency: ArrayLike,
    duration: float,
    *,
    phase: ArrayLike = 0.0,
    ramp: float = 0.0,
    power: int = 1,
) -> Motion:
    """An oscillation: `center + amplitude * sin(2 pi frequency t + phase) ** power`.

    Args:
        center: The pose about which it oscillates.
        amplitude: In m or rad, shape (n,).
        frequency: In Hz. One value, or one for each coordinate.
        duration: In s.
        phase: In rad. One value, or one for each coordinate.
        ramp: The time in which the amplitude rises from zero and falls back to zero, in s. With a ramp, the
            motion starts and ends at rest.
        power: A whole number from 1 to 20.
    """
    middle = vector("center", center)
    size = vector("amplitude", amplitude, len(middle))
    omega = math.tau * _for_each("frequency", frequency, len(middle))
    offset = _for_each("phase", phase, len(middle))
    if power not in range(1, 21):
        raise InputError(f"power is {power!r}: give a whole number from 1 to 20")
    ramp = within("ramp", ramp, 0, checked_duration(duration) / 2, "s")
    envelope = _steps(
        [(0, 0), (ramp, 1), (duration - ramp, 1), (duration, 0)] if ramp else [(0, 1), (duration, 1)]
    )

    def law(t: Array) -> Array:
        e, de, dde = spline_of(envelope).sample(t)
        angle = omega * t[:, None] + offset
        sine = np.sin(angle)
        wave, slope = size * sine**power, size * omega * power * sine ** (power - 1) * np.cos(angle)
        bend = power * omega**2 * ((power - 1) * size * sine ** max(0, power - 2) - power * wave)
        return np.array([middle + e * wave, de * wave + e * slope, dde * wave + 2 * de * slope + e * bend])

    return fit(law, spline_of(envelope).times, 1 / max(power * np.abs(omega).max(), 1 / duration))


def circle(
    center: ArrayLike,
    radius: float,
    duration: float,
    *,
    plane: Sequence[int] = (0, 1),
    turns: float = 1.0,
    phase: float = 0.0,
    ramp: float | None = None,
) -> Motion:
    """A circle in two of the pose coordinates.

    Args:
        center: The pose at its centre.
        radius: In the unit of the two coordinates, m or rad.
        duration: In s.
        plane: The indices of the two coordinates. The motion turns from the first towards the second.
        turns: The number of turns. A negative number reverses the direction.
        phase: The starting angle, measured from the first coordinate, in rad.
        ramp: The time to accelerate, and also to decelerate, in s. The default is a quarter of `duration`.
    """
    middle = vector("center", center)
    if len(plane) != 2 or plane[0] == plane[1] or not set(plane) <= set(range(len(middle))):
        raise InputError(f"plane is {plane!r}: give two different indices below {len(middle)}")
    first, second = within("radius", radius, 0, 1e3) * np.eye(len(middle))[list(plane)]
    duration = checked_duration(duration)
    ramp = within("ramp", duration / 4 if ramp is None else ramp, 0, duration / 2, "s")
    sweep = math.tau * within("turns", turns, -LONGEST, LONGEST)
    phase = within("phase", phase, -LONGEST, LONGEST, "rad")

    # Angle, rate and acceleration by time; each ramp covers half of what cruising would.
    rate = sweep / (duration - ramp)
    knots = {0.0: (0.0, 0.0, 0.0), duration: (sweep, 0.0, 0.0)}
    knots |= {t: (rate * (t - ramp / 2), rate, 0.0) for t in (ramp, duration - ramp)}
    profile = Motion(sorted(knots), np.array([knots[t] for t in sorted(knots)])[:, :, None])

    def law(t: Array) -> Array:
        angle, omega, alpha = spline_of(profile).sample(t)
        cosine, sine = np.cos(angle + phase), np.sin(angle + phase)
        radial, tangent = cosine * first + sine * second, cosine * second - sine * first
        return np.array([middle + radial, omega * tangent, alpha * tangent - omega**2 * radial])

    return fit(law, sorted(knots), 1 / max(abs(rate), 1 / duration))


def pick_and_place(start: ArrayLike, end: ArrayLike, lift: ArrayLike, duration: float) -> Motion:
    """A move that lifts the platform, carries it across, and lowers it.

    Lifting and lowering each take 30 % of the time. The crossing overlaps the upper half of both, which
    rounds the corners and leaves the lower half straight.

    Args:
        start: The first pose.
        end: The last pose.
        lift: The offset of the pose at the top of the move, shape (n,).
        duration: In s.
    """
    first = vector("start", start)
    way, up = vector("end", end, len(first)) - first, vector("lift", lift, len(first))
    t = checked_duration(duration) * np.array([0, 0.15, 0.3, 0.7, 0.85, 1])
    height = spline_of(_steps([(t[0], 0), (t[2], 1), (t[3], 1), (t[5], 0)])).sample(t)
    across = spline_of(_steps([(t[0], 0), (t[1], 0), (t[4], 1), (t[5], 1)])).sample(t)
    return Motion(t, at_rest(first) + (height * up + across * way).swapaxes(0, 1))


def actuator_space(mechanism: Mechanism, law: Motion) -> Motion:
    """The motion of the platform that results from a given motion of the actuators.

    Args:
        mechanism: The rig's mechanism.
        law: A motion with one coordinate for each actuator, in the order of q.

    Raises:
        InputError: At some time, no pose matches the actuator positions.
    """
    names = mechanism.actuator_names
    if not isinstance(law, Motion) or spline_of(law).width != len(names):
        raise InputError(f"law must be a Motion with one coordinate for each of {', '.join(names)}")

    def pose_law(t: Array) -> Array:
        q, qd, qdd = law.sample(t)
        try:
            pose = mechanism.forward_kinematics(q)
        except KinematicsError as error:
            raise InputError(f"at t = {t[error.sample]:.4g} s {without_sample(error)}") from None

        # qd = J v  and  qdd = J a + J' v
        inverse = np.linalg.pinv(mechanism.jacobian(pose))
        velocity = np.einsum("nki,ni->nk", inverse, qd)
        drift = mechanism.actuator_motion(pose, velocity, np.zeros_like(pose))[2]
        return np.array([pose, velocity, np.einsum("nki,ni->nk", inverse, qdd - drift)])

    return fit(pose_law, spline_of(law).times, law.duration / 64)


def sequence(*motions: Motion) -> Motion:
    """Join several `motions`, one after another.

    Raises:
        InputError: The pose, velocity or acceleration jumps where two motions meet.
    """
    if not motions or not all(isinstance(motion, Motion) for motion in motions):
        raise InputError("sequence needs one or more motions, as separate arguments")
    if len({spline_of(motion).width for motion in motions}) > 1:
        raise InputError("the motions have different numbers of coordinates: make them for one rig")
    if len(motions) == 1:
        return motions[0]

    times, knots = [spline_of(motions[0]).times], [spline_of(motions[0]).knots]
    sources = list(sources_of(motions[0]))
    for number, motion in enumerate(motions[1:], start=2):
        jump = first_jump(knots[-1][-1], first_knot(motion))
        if jump is not None:
            what = ("pose", "velocity", "acceleration")[jump]
            remedy = "bring both to rest there" if jump else "put a point-to-point move between them"
            raise InputError(f"the {what} jumps where motion {number} starts; {remedy}")
        sources += [replace(each, times=times[-1][-1] + each.times) for each in sources_of(motion)]
        times.append(times[-1][-1] + spline_of(motion).times[1:])
        knots.append(spline_of(motion).knots[1:])
    return with_sources(Motion(np.concatenate(times), np.concatenate(knots)), sources)


def _steps(levels: Sequence[tuple[float, float]]) -> Motion:
    """One coordinate that rests at each (time, level)."""
    by_time = dict(levels)
    return Motion(list(by_time), [at_rest(np.array([level])) for level in by_time.values()])


def _for_each(name: str, values: ArrayLike, size: int) -> Array:
    array = finite_array(name, values)
    return np.full(size, array) if array.ndim == 0 else vector(name, array, size)

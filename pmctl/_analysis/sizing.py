"""Actuator sizing: the force, speed and power that a motion requires."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pmctl._analysis import plots
from pmctl._analysis.result import Analysis, Column, Progress, no_progress
from pmctl._arrays import Array, vector
from pmctl._errors import KinematicsError, without_sample
from pmctl._motion.motion import Motion, spline_of
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._plan.preflight import widen
from pmctl._plan.sampling import sample_times
from pmctl._rig.rig import MotionLike, Rig, RigLike, as_motion, as_rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("force", "speed", "power")
_PLOTTED = 2000  # samples


def sizing(
    rig: RigLike,
    motion: MotionLike | None = None,
    wrench: ArrayLike | None = None,
    *,
    progress: Progress = no_progress,
) -> Analysis:
    """Compute the force, speed and mechanical power that a motion needs from each actuator.

    The values refer to q, and include rotor inertia and friction. The rig's limits are not enforced.

    Returns:
        The table and the summary's `actuators` have the peak and RMS values. The summary also has the signed
        `force_range`, and the `largest_share` of each limit that the motion uses.
    """
    rig = as_rig(rig)
    path, load = as_motion(rig, motion), np.zeros(6) if wrench is None else vector("wrench", wrench, 6)
    peak, squares = np.zeros((2, len(_KINDS), len(rig.actuators)))
    last, signed = np.zeros(1), np.array([[np.inf], [-np.inf]]).repeat(len(rig.actuators), 1)
    for chunk in sample_times(spline_of(path)):
        t = np.concatenate([last, chunk])
        values, last = _demands(rig, path, t, load), t[-1:]
        peak = np.maximum(peak, np.abs(values).max(axis=1))
        widen(signed, values[0])
        squares += np.diff(t) @ (values[:, 1:] ** 2 + values[:, :-1] ** 2) / 2
        progress(t[-1] / path.duration)

    rms, names = np.sqrt(squares / path.duration), list(rig.mechanism.actuator_names)
    force, speed = (
        " or ".join(dict.fromkeys(units))
        for units in zip(*((each.force_unit, f"{each.unit}/s") for each in rig.actuators), strict=True)
    )
    units = {"force": force, "speed": speed, "power": "W"}
    columns: list[Column] = [("actuator", "", names)]
    for k, kind in enumerate(_KINDS):
        columns += [(f"peak_{kind}", units[kind], peak[k]), (f"rms_{kind}", units[kind], rms[k])]
    limits = np.array(
        [(each.max_force, each.continuous_force or each.max_force, each.max_speed) for each in rig.actuators]
    )
    shares = np.array([peak[0], rms[0], peak[1]]) / limits.T
    summary = {
        "duration": path.duration,
        "actuators": {
            name: {key: float(values[i]) for key, _, values in columns[1:]} for i, name in enumerate(names)
        },
        "force_range": {
            name: {"lowest_force": lowest, "highest_force": highest}
            for name, (lowest, highest) in zip(names, signed.T.tolist(), strict=True)
        },
        "largest_share": dict(
            zip(("max_force", "continuous_force", "max_speed"), shares.max(axis=1).tolist(), strict=True)
        ),
    }
    columns += [("lowest_force", force, signed[0]), ("highest_force", force, signed[1])]

    def draw(figure: "Figure") -> None:
        t = np.linspace(0, path.duration, _PLOTTED)
        for panel, kind, values in zip(
            plots.panels(figure, 3), _KINDS, _demands(rig, path, t, load), strict=True
        ):
            plots.curves(panel, t, values, names, f"{kind} [{units[kind]}]")

    return Analysis(f"{rig.name}: actuator sizing", summary, columns, draw)


def regular_states(rig: Rig, motion: Motion, t: Array) -> tuple[Array, Array, Array]:
    """Sample the motion. Raise an error if it is out of reach, or crosses a singularity."""
    state = motion.sample(t)
    try:
        is_across = rig.mechanism.singularity_margin(state[0]) < 1e-9
        if is_across.any():
            raise KinematicsError("it crosses a singularity; stay nearer home", int(is_across.argmax()))
    except KinematicsError as error:
        raise KinematicsError(
            f"at t = {t[error.sample or 0]:.3f} s, {without_sample(error)}", limb=error.limb
        ) from None
    return state


def _demands(rig: Rig, motion: Motion, t: Array, wrench: Array) -> Array:
    state = regular_states(rig, motion, t)
    _, qd, qdd = rig.mechanism.actuator_motion(*state)
    force = rig.mechanism.inverse_dynamics(*state, wrench) + rotor_and_friction_forces(rig, qd, qdd)
    return np.array([force, qd, force * qd])

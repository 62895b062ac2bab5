"""Excitation trajectories for identification, which are safe although the masses are not yet known."""

from dataclasses import replace

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._fit.workspace import is_well_inside, reach_from_home
from pmctl._motion.motion import Motion, at_rest
from pmctl._motion.shapes import sinusoid
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._plan.plan import gentle_move
from pmctl._plan.preflight import LimitCheck
from pmctl._rig.assemble import assemble
from pmctl._rig.geometry import body_from
from pmctl._rig.rig import Rig, spec_of, stages_of, with_payload

# Each coordinate is a sum of sines. Slow and wide ones show weight and friction; fast ones show inertia.
_HARMONICS = np.array([1.0, 2.2, 4.1, 7.0])  # cycles in a lap
_WEIGHTS = _HARMONICS**-1.2
_DETUNING = 0.2
_KNOTS_A_LAP = 160
_LAP_TIMES = 1.8 * 1.08 ** np.arange(32)  # s: nothing is faster than 5 Hz
_SIZES = 0.93 ** np.arange(64)

# The rig may be this much heavier than its model, and may carry a payload equal to its platform.
_HEAVIER = 1.3
_LAG = 0.5  # of max_following_error, for the resulting error in the feedforward
_SOFTER = 0.12  # of kp: the extra loss of stiffness that is allowed, compared with home
_PERTURBATION = 1e-6  # m or rad


def excitation_trajectory(rig: Rig, reach: float, effort: float) -> Motion:
    """It covers `reach` of the workspace around home, and uses at most `effort` of the actuators' limits."""
    return _motion(rig, 6, 0, reach, effort)


def validation_trajectory(rig: Rig, reach: float, effort: float) -> Motion:
    """A shorter trajectory, with other frequencies and phases."""
    return _motion(rig, 2, 1, reach, effort)


def _motion(rig: Rig, laps: int, seed: int, reach: float, effort: float) -> Motion:
    home, (down, up) = rig.mechanism.home, reach_from_home(rig)
    times = np.linspace(0, laps, laps * _KNOTS_A_LAP + 1)
    shape = _waves(times, len(home), seed) * (up - down) / 2
    shape[:, 0] += (up + down) / 2
    fits = next((size for size in _SIZES if is_well_inside(rig, home + size * shape[:, 0]).all()), 0.0)

    demands = _ExcitationLimits(rig, effort)
    for size in reach * fits * _SIZES if fits and (up > down).all() else ():
        knots = at_rest(home) + size * shape
        if not demands.can_hold(knots[:, 0]):
            continue
        for lap_time in _LAP_TIMES:
            timed = knots / lap_time ** np.arange(3)[:, None]
            if demands.can_follow(timed):
                motion = Motion(times * lap_time, timed)
                LimitCheck(rig, motion).require_pass("the excitation trajectory")
                gentle_move(rig, home, knots[0, 0], "the move to the excitation trajectory")
                return motion
    raise InputError(
        f"{rig.path}: there is no room for an excitation trajectory around home; move [home] away from "
        f"singularities and the ends of travel, check max_force and continuous_force against the weight, "
        f"or raise --effort"
    )


def _waves(times: Array, width: int, seed: int) -> Array:
    """Knots within [-1, 1], at rest at both ends."""
    rng, zero = np.random.default_rng(seed), np.zeros(width)
    total = np.zeros((3, len(times), width))
    for harmonic, weight in zip(_HARMONICS, _WEIGHTS, strict=True):
        # No two coordinates share a frequency.
        places = (rng.permutation(width) + rng.uniform(0.2, 0.8, width)) / width
        frequency = harmonic * (1 + _DETUNING * (2 * places - 1))
        phase = rng.uniform(0, 2 * np.pi, width)
        total += sinusoid(zero, zero + weight, frequency, times[-1], phase=phase, ramp=0.5).sample(times)
    knots: Array = (total / np.abs(total[0]).max(0)).swapaxes(0, 1)
    return knots


class _ExcitationLimits:
    """The limits on the trajectory, with a margin for a rig that is heavier than its model."""

    def __init__(self, rig: Rig, effort: float) -> None:
        self._rig = rig
        actuators, top = rig.actuators, stages_of(rig)[-1].platform
        payload = body_from(top.mass, top.center_of_mass, top.inertia)
        self._heavy = with_payload(rig, payload)
        self._heavy.mechanism = assemble(spec_of(rig), actuators, lambda: _HEAVIER, payload)
        self._heavy.actuators = tuple(
            replace(
                each,
                rotor_inertia=_HEAVIER * each.rotor_inertia,
                coulomb_friction=2 * each.coulomb_friction,
                viscous_friction=2 * each.viscous_friction,
            )
            for each in actuators
        )
        self._rates = effort * np.array([[each.max_speed, each.max_acceleration] for each in actuators]).T
        self._limits = np.array(
            [
                [
                    each.max_force,
                    each.continuous_force or each.max_force,
                    _LAG * each.kp * each.max_following_error,
                ]
                for each in actuators
            ]
        ).T

        # A rig that can hold its load at home is always allowed a little more, even if the heavy model could
        # not.
        self._at_home = self._forces(at_rest(rig.mechanism.home)[None])
        room = np.maximum(
            self._limits - self._at_home, (self._limits - self._at_home[0] + self._at_home[2]) / 4
        )
        self._allowed = room * np.array([[effort], [effort], [1.0]])
        self._softening_at_home = self._softening(at_rest(rig.mechanism.home)[None])

    def can_hold(self, poses: Array) -> bool:
        """Whether the rig can hold these poses, with some force left for moving."""
        return self._is_within_limits(np.stack([poses, 0 * poses, 0 * poses], axis=1), 0.7)

    def can_follow(self, knots: Array) -> bool:
        rates = np.abs(self._rig.mechanism.actuator_motion(*knots.swapaxes(0, 1))[1:]).max(1)
        return bool((rates <= self._rates).all()) and self._is_within_limits(knots, 1.0)

    def _is_within_limits(self, knots: Array, share: float) -> bool:
        within_limits = bool((self._forces(knots) - self._at_home <= share * self._allowed).all())
        return within_limits and self._softening(knots) - self._softening_at_home <= share * _SOFTER

    def _forces(self, knots: Array) -> Array:
        """For each actuator: the heavy rig's peak force, its RMS force, and the largest feedforward error."""
        state = knots.swapaxes(0, 1)
        _, qd, qdd = self._rig.mechanism.actuator_motion(*state)
        light, heavy = (
            rig.mechanism.inverse_dynamics(*state) + rotor_and_friction_forces(rig, qd, qdd)
            for rig in (self._rig, self._heavy)
        )
        return np.array([np.abs(heavy).max(0), np.sqrt((heavy**2).mean(0)), np.abs(heavy - light).max(0)])

    def _softening(self, knots: Array) -> float:
        """The largest fraction of the servo stiffness that the load cancels in kp + dtau/dq.

        Near a singularity the load grows as the rig deflects, so it can buckle on a path that is otherwise
        clear.
        """
        mechanism, (pose, *rates) = self._heavy.mechanism, knots[::3].swapaxes(0, 1)
        tau, perturbations = mechanism.inverse_dynamics(pose, *rates), _PERTURBATION * np.eye(pose.shape[1])
        slopes = (
            np.dstack([mechanism.inverse_dynamics(pose + each, *rates) - tau for each in perturbations])
            / _PERTURBATION
        )
        root_compliance = np.array([each.kp or np.inf for each in self._rig.actuators]) ** -0.5
        load = (
            root_compliance[:, None] * (slopes @ np.linalg.pinv(mechanism.jacobian(pose))) * root_compliance
        )
        return max(0.0, -float(np.linalg.eigvalsh(load + load.swapaxes(1, 2)).min()) / 2)

"""The feedforward part of each actuator's force."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import PmctlError
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._log.stream import Block
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._rig.rig import Rig, spec_of

_HOLDING, _MOVING, _STOPPING, _FAULT, _DISABLED = map(
    STATE_NAMES.index, ("holding", "moving", "stopping", "fault", "disabled")
)
_PAST = 32  # cycles; more than any delay


class Feedforward:
    """For each cycle, the feedforward that acted during the period before it, to compare with its force.

    If the drives close the loop, that is the force that was sent. If the host does, the log has only the
    total, so the feedforward is recomputed from the model along the logged reference.
    """

    def __init__(self, rig: Rig, run: Mapping[str, object]) -> None:
        self._rig = rig
        self.is_recomputed = run.get("controller") not in ("feedforward", "pd")
        # Cycles until a command acts. The delay of a link is not logged; it is usually one cycle.
        self._delay = spec_of(rig).simulation.delay_cycles if run.get("backend") == "sim" else 1
        self._past: Block = {}
        self._enabled_at = 0.0

    def of(self, block: Block) -> Array:
        """The blocks must come in order."""
        if not self._past:  # the rig stood still, and nothing was sent
            self._past = {name: np.repeat(values[:1], _PAST, axis=0) for name, values in block.items()}
            self._past["t"] = block["t"][0] - np.arange(_PAST, 0.0, -1)
            self._past["tau_command"][:], self._past["state"][:] = np.nan, _DISABLED
        rows = {name: np.concatenate([self._past[name], values]) for name, values in block.items()}
        self._past = {name: values[-_PAST:] for name, values in rows.items()}

        before = {name: values[_PAST - 1 : -1] for name, values in rows.items()}
        force = rows["tau_command"][_PAST - 1 - self._delay : -1 - self._delay].copy()
        if self.is_recomputed and (runs := self._law_runs(before)).any():
            pose, velocity, acceleration = _half_a_cycle_back(
                rows["t"][_PAST - 3 :], rows["pose_reference"][_PAST - 3 :]
            )
            moves = (before["state"] != _HOLDING)[:, None]
            force[runs] = self._model(pose[runs], (moves * velocity)[runs], (moves * acceleration)[runs])
            force[runs & (block["state"] == _FAULT)] = np.nan  # a halt makes the reference jump
        return force

    def _law_runs(self, cycles: Block) -> NDArray[np.bool_]:
        """The cycles in which the control law runs.

        The drives' servos act during enabling, homing, shutdown and faults.
        """
        state, t = cycles["state"], cycles["t"]
        is_on = np.isin(state, (_HOLDING, _MOVING, _STOPPING))
        enabled_at = np.maximum.accumulate(np.where(is_on, self._enabled_at, np.fmax(t, self._enabled_at)))
        self._enabled_at = enabled_at[-1]
        holds = (state == _HOLDING) & (t > enabled_at + self._rig.limits.ramp_time)
        return np.asarray(holds | (state == _MOVING) | ((state == _STOPPING) & (cycles["tracked"] > 0)))

    def _model(self, pose: Array, velocity: Array, acceleration: Array) -> Array:
        """The model's forces, with NaN where it has no solution."""
        mechanism = self._rig.mechanism
        try:
            _, qd, qdd = mechanism.actuator_motion(pose, velocity, acceleration)
            return mechanism.inverse_dynamics(pose, velocity, acceleration) + rotor_and_friction_forces(
                self._rig, qd, qdd
            )
        except PmctlError:
            if len(pose) <= 1:
                return np.full((len(pose), len(self._rig.actuators)), np.nan)
            halves = (slice(len(pose) // 2), slice(len(pose) // 2, None))
            return np.vstack([self._model(pose[each], velocity[each], acceleration[each]) for each in halves])


def _half_a_cycle_back(t: Array, pose: Array) -> tuple[Array, Array, Array]:
    """The motion midway between each cycle and the one before, by divided differences over four cycles."""
    t = t[:, None]
    slopes = np.diff(pose, axis=0) / np.diff(t, axis=0)
    bends = np.diff(slopes, axis=0) / (t[2:] - t[:-2])
    twists = np.diff(bends, axis=0) / (t[3:] - t[:-3])
    return (pose[3:] + pose[2:-1]) / 2, slopes[2:], 2 * bends[1:] + twists * (t[3:] + t[2:-1] - 2 * t[1:-2])

"""From a log to evenly spaced states and forces."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from pmctl._arrays import Array
from pmctl._errors import InputError, KinematicsError
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._log.reader import Log
from pmctl._rig.rig import Rig

BAND = 12.0  # Hz: forces are compared below this, where a rig is rigid and its drives are quick
MIN_RATE = 100.0  # Hz
_SMOOTHING = 60.0  # Hz, before the pose is differentiated; well above the band
_RATE = 500.0  # Hz, at most, of the samples that are kept
_LONGEST_GAP = 0.02  # s: the longest gap that is interpolated
_EDGE = 0.15  # s at each end of a segment, where the filters ring
_AGREEMENT = 0.05  # of the force's variation
_SHORTEST = 1.0  # s
_LONGEST = 120.0  # s of each log


@dataclass(frozen=True, eq=False)
class LogSegment:
    """A period of motion without a gap."""

    rate: float
    pose: Array
    velocity: Array
    acceleration: Array
    qd: Array
    qdd: Array
    tau: Array
    """The mean force of each drive over each period."""
    rigid: Array
    """The inverse dynamics of the rig file."""

    @property
    def duration(self) -> float:
        return len(self.pose) / self.rate

    def slope(self, signal: Array) -> Array:
        return self.rate * np.asarray(np.gradient(signal, axis=0))

    def in_band(self, signal: Array) -> Array:
        """Low-pass filter and decimate.

        Both sides of the equation pass through this, so it causes no bias.
        """
        edge, stride = round(_EDGE * self.rate), int(self.rate / (2.5 * BAND))
        return _low_pass(signal, BAND, self.rate)[edge:-edge:stride]


def segments_of(rig: Rig, log: Log, name: str) -> list[LogSegment]:
    """The segments in which the rig was moving, with its drives enabled and responding."""
    mechanism, rate = rig.mechanism, float(log.run["rate"])
    if (log.pose_names, log.actuator_names) != (mechanism.pose_names, mechanism.actuator_names):
        raise InputError(
            f"{name}: it is a log of {log.run['rig']}, with the actuators {', '.join(log.actuator_names)} "
            f"and the pose {', '.join(log.pose_names)}; give a log of {rig.name}"
        )
    if rate < MIN_RATE:
        raise InputError(f"{name}: {rate:g} Hz is too slow to show inertia; run at {MIN_RATE:g} Hz or more")

    is_valid = np.isfinite(log["tau"]).all(1) & np.isfinite(log["pose"]).all(1) & ~log["age"].any(1)
    rows = np.flatnonzero((log["state"] == STATE_NAMES.index("moving")) & is_valid)[: int(_LONGEST * rate)]
    runs = np.split(rows, np.flatnonzero(np.diff(log["t"][rows]) > _LONGEST_GAP + 1e-9) + 1)
    runs = [each for each in runs if len(each) > _SHORTEST * rate]
    if not runs:
        raise InputError(
            f"{name}: the rig never moves for {_SHORTEST:g} s without a pause; log a longer motion"
        )
    _require_same_rig(rig, log, np.concatenate(runs), name)
    return [_resampled(rig, log, each) for each in runs]


def _require_same_rig(rig: Rig, log: Log, rows: NDArray[np.intp], name: str) -> None:
    try:
        off = np.abs(rig.mechanism.inverse_kinematics(log["pose"][rows]) - log["q"][rows]).max(0)
    except KinematicsError:
        off = np.full(len(rig.actuators), np.inf)
    if (off > [each.max_following_error for each in rig.actuators]).any():
        raise InputError(
            f"{name}: it was logged with another geometry than {rig.name}'s; log a run of this file"
        )
    for actuator, tau in zip(rig.actuators, log["tau"][rows].T, strict=True):
        if not np.ptp(tau):
            raise InputError(
                f"{name}: the force of {actuator.name} stays at {tau[0]:g} {actuator.force_unit}; "
                f"make its drive report force, and use a motion that moves it"
            )


def _resampled(rig: Rig, log: Log, rows: NDArray[np.intp]) -> LogSegment:
    t, rate = log["t"][rows], float(log.run["rate"])
    ticks = t[0] + np.arange(round((t[-1] - t[0]) * rate) + 1) / rate
    stride, cutoff = max(1, int(rate / _RATE)), min(_SMOOTHING, 0.4 * rate)

    def even(signal: Array) -> Array:
        filled = np.column_stack([np.interp(ticks, t, each) for each in signal[rows].T])
        return _low_pass(filled, cutoff, rate)[::stride]

    # Across a gap, forces are interpolated linearly. The pose needs a spline, because it is differentiated.
    path = CubicSpline(ticks, _low_pass(CubicSpline(t, log["pose"][rows])(ticks), cutoff, rate))
    pose, velocity, acceleration = (path(ticks[::stride], order) for order in range(3))
    _, qd, qdd = rig.mechanism.actuator_motion(pose, velocity, acceleration)
    rigid = rig.mechanism.inverse_dynamics(pose, velocity, acceleration)
    segment = LogSegment(rate / stride, pose, velocity, acceleration, qd, qdd, even(log["tau"]), rigid)
    if log.run["controller"] not in ("feedforward", "pd"):
        return segment
    error = even(log["q_reference"] - log["q"])
    return replace(segment, tau=_mean_force(rig, segment, even(log["tau_command"]), error, 1 / rate))


def _mean_force(rig: Rig, segment: LogSegment, feedforward: Array, error: Array, period: float) -> Array:
    """The mean force over each period, when the drives close the loop.

    A drive reports its force at one instant, and some do so only occasionally. Its servo law gives the mean,
    which is used if the reports confirm it. They do not if the drive has other gains or an integrator, or
    saturates.
    """
    kp, kd = np.transpose([(actuator.kp, actuator.kd) for actuator in rig.actuators])
    servo = kp * error + kd * segment.slope(error)

    # The commanded speed is held, which causes this ripple within a period. Delays also explain a difference.
    ripple = kd * segment.qdd * period
    causes = [ripple, segment.slope(segment.tau), kp * segment.qd]
    columns = segment.in_band(np.dstack([feedforward + servo - segment.tau, *causes])).swapaxes(0, 1)
    gaps, slopes = columns[..., :1], columns[..., 1:]
    shares = np.linalg.pinv(slopes) @ gaps
    unexplained = np.sqrt(((gaps - slopes @ shares) ** 2).mean((1, 2)))
    share = float(np.median(shares[:, 0]))
    agrees = (unexplained < _AGREEMENT * segment.in_band(segment.tau).std(0)).all() and abs(share) < 1
    force: Array = feedforward + servo if agrees else segment.tau + min(max(share, 0.0), 0.5) * ripple
    return force


def _low_pass(signal: Array, cutoff: float, rate: float) -> Array:
    """A zero-phase filter: it runs forwards and backwards."""
    sections = butter(4, cutoff, fs=rate, output="sos")
    return np.asarray(sosfiltfilt(sections, signal, axis=0, padlen=round(3 * rate / cutoff)), dtype=float)

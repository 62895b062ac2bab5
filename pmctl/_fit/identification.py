"""Dynamic identification from the forces along a motion: tau = Y(x, v, a) theta."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._fit.dynamic_parameters import DynamicParameters
from pmctl._fit.estimate import Estimate
from pmctl._fit.parameters import Edits
from pmctl._fit.samples import LogSegment
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._rig.rig import Rig

_DIGITS = 5
_SKEW_PRIOR_STD = 3e-3  # s, between a drive's position and its force
_SPEED_LAG = 0.3e-3  # s, typically
_HELD_OUT = 0.25  # of the rows, if there is no other motion
_ROUNDS = 4  # of weighting the actuators by their noise
_UNMODELLED = 2e-3  # of an actuator's RMS force: the model error that remains without any noise
_POOR = 0.25  # of the force's own variation is left unexplained
_SUSPICIOUS_STEP = 3.0  # spreads


@dataclass(frozen=True)
class Identified:
    edits: Edits
    report: dict[str, Any]

    @property
    def is_worse(self) -> bool:
        """Whether the fit is clearly worse than the old model, on the validation data."""
        errors = self.report["force_error"]
        return bool(errors["after"] > 1.2 * errors["before"] + _UNMODELLED * errors["rms_force"])


@dataclass(frozen=True, eq=False)
class _Equations:
    """Arrays of shape (samples, actuators).

    The last axis of `regressor` has the parameters, then the time skew.
    """

    regressor: Array
    unexplained_force: Array
    """The measured force minus the old model's force."""
    measured: Array

    def __getitem__(self, rows: slice) -> "_Equations":
        return _Equations(self.regressor[rows], self.unexplained_force[rows], self.measured[rows])

    def residual(self, steps: Array) -> Array:
        residual: Array = self.unexplained_force - self.regressor @ steps
        return residual


def identify(rig: Rig, fitted: Sequence[LogSegment], others: Sequence[LogSegment] = ()) -> Identified:
    """Fit on `fitted`, and validate on `others`. Without those, validate a first fit on held-out rows."""
    unknowns = DynamicParameters(rig)
    equations = _equations(rig, unknowns, fitted)
    estimate, steps = _solve(rig, unknowns, equations)
    if others:
        unseen, judged = _equations(rig, unknowns, others), steps
    else:
        first = round((1 - _HELD_OUT) * len(equations.unexplained_force))
        unseen, judged = equations[first:], _solve(rig, unknowns, equations[:first])[1]

    skew_alone = np.append(np.zeros(len(unknowns)), judged[-1])
    report = {
        "fitted_seconds": sum(segment.duration for segment in fitted),
        "payload": unknowns.payload(steps[:-1], estimate.covariance),
        **estimate.findings(unknowns, steps[:-1]),
        "force_error": {
            "before": _rms(unseen.residual(skew_alone)),
            "after": _rms(unseen.residual(judged)),
            "rms_force": _rms(unseen.measured),
        },
        "warnings": _warnings(rig, unknowns, steps, unseen.residual(judged), unseen.measured),
    }
    _allow_for_lag(rig, report["parameters"])
    return Identified(unknowns.edits(steps[:-1], _DIGITS), report)


def _equations(rig: Rig, unknowns: DynamicParameters, segments: Sequence[LogSegment]) -> _Equations:
    parts = []
    for segment in segments:
        # A force that is reported late by d is tau - d tau'.
        skew = -_SKEW_PRIOR_STD * segment.slope(segment.tau)
        unexplained_force = (
            segment.tau - segment.rigid - rotor_and_friction_forces(rig, segment.qd, segment.qdd)
        )
        columns = np.dstack([unknowns.regressor(segment), skew, unexplained_force, segment.tau])
        if len(rig.actuators) > segment.pose.shape[1]:
            # Only J^T tau moves a redundant rig. The rest is internal force.
            jacobian = rig.mechanism.jacobian(segment.pose)
            columns = jacobian @ (np.linalg.pinv(jacobian) @ columns)
        parts.append(segment.in_band(columns))
    whole = np.concatenate(parts)
    return _Equations(whole[..., :-2], whole[..., -2], whole[..., -1])


def _solve(rig: Rig, unknowns: DynamicParameters, equations: _Equations) -> tuple[Estimate, Array]:
    count = equations.regressor.shape[-1]
    floor = _UNMODELLED * np.sqrt((equations.measured**2).mean(0))
    floor += 1e-6 * np.array([actuator.max_force for actuator in rig.actuators])
    noise = floor
    for _ in range(_ROUNDS):
        rows = (equations.regressor / noise[:, None]).reshape(-1, count)
        estimate = Estimate(rows, (equations.unexplained_force / noise).ravel())
        noise = np.hypot(floor, _noise(equations.residual(estimate.best)))

    def solve(normals: Array, bounds: Array) -> Array:
        return estimate.within(np.pad(normals, ((0, 0), (0, 1))), bounds)

    return estimate, unknowns.physical(solve)


def _noise(residual: Array) -> Array:
    """Each actuator's noise level, increased for the autocorrelation of neighbouring rows."""
    power = (residual**2).mean(0)
    autocorrelation = ((residual[1:] * residual[:-1]).mean(0) / np.maximum(power, 1e-300)).clip(0, 0.95)
    noise: Array = np.sqrt(power * (1 + autocorrelation) / (1 - autocorrelation))
    return noise


def _allow_for_lag(rig: Rig, found: dict[str, Any]) -> None:
    """Widen the uncertainty of the rotor inertias.

    A drive whose speed estimate lags adds kd lag qdd to its force, which looks like less inertia.
    """
    for actuator in rig.actuators:
        if rotor := found.get(f"actuators.{actuator.name}.rotor_inertia"):
            rotor["deviation"] = math.hypot(rotor["deviation"], actuator.kd * _SPEED_LAG / actuator.ratio**2)


def _warnings(
    rig: Rig, unknowns: DynamicParameters, steps: Array, residual: Array, measured: Array
) -> list[str]:
    warnings = []
    shares = np.sqrt((residual**2).mean(0)) / np.maximum(measured.std(0), 1e-300)
    if poor := [each.name for each, share in zip(rig.actuators, shares, strict=True) if share > _POOR]:
        warnings.append(
            f"The model leaves up to {shares.max():.0%} of the varying force of {', '.join(poor)} "
            f"unexplained. Look for noise, backlash, cables or springs, check the geometry, or move faster."
        )
    if far := [
        name for name, step in zip(unknowns.names, steps, strict=False) if abs(step) > _SUSPICIOUS_STEP
    ]:
        warnings.append(
            f"Far from the old value: {', '.join(far)}. If you did not expect that, "
            "check the units, gear ratios "
            f"and torque constants."
        )
    return warnings


def _rms(values: Array) -> float:
    return float(np.sqrt((values**2).mean()))

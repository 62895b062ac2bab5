"""Kinematic calibration from measured poses, by the Gauss-Newton method with a prior."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from pmctl._arrays import Array
from pmctl._errors import InputError, KinematicsError, without_remedy
from pmctl._ext.model.mechanism import Mechanism, actuator_scale
from pmctl._fit.estimate import Estimate
from pmctl._fit.geometry_parameters import GeometryParameters, size_of
from pmctl._fit.measurements import Measurements, best_fit_poses
from pmctl._fit.parameters import Edits
from pmctl._rig.rig import Rig

_DIGITS = 7
_PERTURBATION = 1e-4  # of a prior standard deviation, for finite differences
_CONVERGED = 0.02  # of the noise
_MAX_STEPS = 25
_MIN_NOISE = 1e-6  # of the rig's size; for angles, in radians
_FALSE_ALARM = 1e-5  # the probability that a good row is taken for an outlier
_MAX_OUTLIERS = 0.2  # of the rows
_IMPLAUSIBLE = 0.1  # of the rig's size, between a measured position and the model's; for angles, 3 times that
_MIN_REDUNDANCY = 1.25  # measured values for each identifiable parameter
_SUSPICIOUS_STEP = 4.0  # spreads

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Calibrated:
    edits: Edits
    report: dict[str, Any]


class Sensitivity:
    """The residual of the measurements at `steps`, and the identification Jacobian (`slopes`).

    The columns are the measured coordinates, and then the inconsistency between redundant actuators.
    """

    def __init__(self, unknowns: GeometryParameters, data: Measurements, steps: Array, guess: Array) -> None:
        mechanism = unknowns.rig_at(steps).mechanism
        scale, observed, q = actuator_scale(mechanism), data.observed, data.q + unknowns.shifts(steps)
        poses = best_fit_poses(mechanism, observed, q, data.measured, guess)
        self.steps, self.poses, spare = steps, poses, q.shape[1] - poses.shape[1]

        # A gap between the readings and the pose's q moves the pose by J^+ gap. The rest of the gap is an
        # inconsistency.
        jacobian = mechanism.jacobian(poses) * scale[:, None]
        null_space = np.linalg.svd(jacobian)[0][:, :, poses.shape[1] :].swapaxes(1, 2)
        sensitivity = np.hstack([observed.slopes(mechanism, poses) @ np.linalg.pinv(jacobian), null_space])

        def residual(steps: Array, model: Mechanism) -> Array:
            gap = (data.q + unknowns.shifts(steps) - model.inverse_kinematics(poses)) * scale
            off = np.pad(
                observed.difference(data.measured, observed.read(model, poses)), ((0, 0), (0, spare))
            )
            left: Array = off - (sensitivity @ gap[..., None])[..., 0]
            return left

        self.residual = residual(steps, mechanism)
        self.kinds = np.append(observed.is_angle, [2] * spare).astype(int)
        """Of each column: 0 a length, 1 an angle, 2 a disagreement."""

        self.slopes = np.zeros((*self.residual.shape, len(unknowns)))
        for k, moved, rig in unknowns.perturbed(steps, _PERTURBATION):
            self.slopes[..., k] = (self.residual - residual(moved, rig.mechanism)) / _PERTURBATION


class _LinearFit:
    """The fit to some rows of a linearised model. Each kind of column is weighted by its own noise."""

    def __init__(self, at: Sensitivity, rows: Mask, size: float) -> None:
        slopes, right_side = at.slopes[rows], (at.residual + at.slopes @ at.steps)[rows]
        self.noise = least = _MIN_NOISE * np.where(at.kinds == 1, 1.0, size)
        for _ in range(8):
            self._scaled = slopes / self.noise[:, None]
            self._weights = 1 / self.noise
            self.estimate = Estimate(
                self._scaled.reshape(-1, len(at.steps)), (right_side / self.noise).ravel()
            )
            self.residual = right_side - slopes @ self.estimate.best
            # I - H for each row: the covariance of its residual, in units of the noise.
            self._left = np.eye(len(least)) - self._scaled @ self.estimate.covariance @ self._scaled.swapaxes(
                1, 2
            )
            squares, freedoms = (
                np.bincount(at.kinds, each)[at.kinds]
                for each in ((self.residual**2).sum(0), np.einsum("nii->i", self._left))
            )
            self.noise = np.maximum(least, np.sqrt(squares / freedoms))

    def held_out(self) -> Array:
        """The leave-one-out residual of each row."""
        whitened = (self.residual * self._weights)[..., None]
        residual: Array = np.linalg.solve(self._left, whitened)[..., 0] / self._weights
        return residual

    def worst(self) -> int | None:
        """The worst row, if it is clearly an outlier.

        The scale is a median, which outliers do not inflate.
        """
        scores = (self.held_out() * self.residual * self._weights**2).sum(1)
        width, worst = self.residual.shape[1], int(scores.argmax())
        usual = max(np.median(scores) / chdtri(width, 0.5), 1e-12)
        # The noise level without that row.
        freedoms = np.einsum("nii->", self._left) - width
        others = (((self.residual * self._weights) ** 2).sum() - scores[worst]) / max(freedoms, 1.0)
        threshold = chdtri(width, _FALSE_ALARM) * (1 + 20 / max(freedoms, 1.0))
        return worst if scores[worst] > threshold * max(min(1.5 * usual, others), 0.01) else None


def calibrate(rig: Rig, given: Measurements) -> Calibrated:
    unknowns, size = GeometryParameters(rig), size_of(rig)
    if not len(given):
        raise InputError(f"{given.path}: it has no rows; add one for each measured pose")

    # Drop the rows that no error in the geometry could explain.
    home = np.tile(rig.mechanism.home, (len(given), 1))
    poses = best_fit_poses(rig.mechanism, given.observed, given.q, given.measured, home)
    plausible = _plausible(rig, given, poses, size)
    data = given[plausible]

    # Fit the geometry, and reject outliers.
    try:
        first = Sensitivity(unknowns, data, np.zeros(len(unknowns)), poses[plausible])
        _require_enough(first, data, size)
        at, fit, kept = _gauss_newton(unknowns, data, first, size)
    except KinematicsError as error:
        raise InputError(
            f"{given.path}: no geometry near the one in the rig file fits the measurements "
            f"({without_remedy(error)}); check that the poses are in base axes, "
            "and the actuators' columns, signs and gear ratios"
        ) from None

    # Report the errors, the outliers and the identifiability.
    steps, lengths, angles = fit.estimate.best, at.kinds == 0, at.kinds == 1
    residuals = {"before": first.residual[kept], "fitted": fit.residual, "held_out": fit.held_out()}
    left_out = at.residual[~kept]
    outliers: list[dict[str, Any]] = [
        {"line": int(line), "position": None, "angle": None} for line in given.lines[~plausible]
    ]
    outliers += [
        {"line": int(line), "position": _rms(row[None], lengths), "angle": _rms(row[None], angles)}
        for line, row in zip(data.lines[~kept], left_out, strict=True)
    ]
    report = {
        "rows": int(kept.sum()),
        "measured": list(data.observed.places),
        "position_error": {name: _rms(each, lengths) for name, each in residuals.items()},
        "angle_error": {name: _rms(each, angles) for name, each in residuals.items()},
        "outliers": sorted(outliers, key=lambda each: each["line"]),
        **fit.estimate.findings(unknowns, steps),
    }
    return Calibrated(
        unknowns.edits(steps, _DIGITS), report | {"warnings": _warnings(rig, unknowns, steps, report)}
    )


def _gauss_newton(
    unknowns: GeometryParameters, data: Measurements, at: Sensitivity, size: float
) -> tuple[Sensitivity, _LinearFit, Mask]:
    """The final linearisation, its fit, and the rows that are not outliers."""
    for _ in range(_MAX_STEPS):
        fit, kept = _without_outliers(at, size)
        if np.abs(at.slopes @ (fit.estimate.best - at.steps) / fit.noise).max() < _CONVERGED:
            return at, fit, kept
        try:
            at = Sensitivity(unknowns, data, fit.estimate.best, at.poses)
        except InputError:
            raise KinematicsError("the fit leads to an impossible limb") from None
    raise KinematicsError("the fit does not converge")


def _plausible(rig: Rig, data: Measurements, poses: Array, size: float) -> Mask:
    """The rows that an error in the geometry could explain. If too many others exist, raise an error."""
    mechanism, observed, limits = (
        rig.mechanism,
        data.observed,
        _IMPLAUSIBLE * np.where(data.observed.is_angle, 3.0, size),
    )
    gaps = np.abs(data.q - mechanism.inverse_kinematics(poses)) * actuator_scale(mechanism)
    offs = np.abs(observed.difference(data.measured, observed.read(mechanism, poses)))
    plausible: Mask = np.all(np.hstack([gaps <= _IMPLAUSIBLE * size, offs <= limits]), axis=1)
    if (~plausible).mean() <= _MAX_OUTLIERS:
        return plausible

    row = int(plausible.argmin())
    where, others = (
        f"{data.path}: line {data.lines[row]}",
        f"{(~plausible).sum() - 1} more row(s) are as far off",
    )
    try:
        expected = observed.read(mechanism, mechanism.forward_kinematics(data.q[[row]]))[0]
    except KinematicsError:
        actuator = rig.actuators[int(gaps[row].argmax())]
        raise InputError(
            f"{where}: {actuator.name} is {data.q[row, gaps[row].argmax()]:.6g} {actuator.unit}, which does "
            f"not match the pose, and {others}; give q as pmctl reports it, and put each column's unit in "
            f"its heading, as in {actuator.name} [{'deg' if actuator.revolute else 'mm'}] and x [mm]"
        ) from None
    column = int((np.abs(observed.difference(data.measured[row], expected)) / limits).argmax())
    name, dimension = list(observed.dimensions.items())[column]
    raise InputError(
        f"{where}: {name} is {data.measured[row, column]:.6g} {dimension.si}, but the readings put it at "
        f"{expected[column]:.6g} {dimension.si}, and {others}; put each column's unit in its heading, as in "
        f"{name} [{'deg' if observed.is_angle[column] else 'mm'}], "
        "and give the platform's origin in base axes"
    )


def _require_enough(at: Sensitivity, data: Measurements, size: float) -> None:
    """Require more measurements than parameters. Otherwise noise would be fitted as geometry."""
    scaled = at.slopes / np.where(at.kinds == 1, 1.0, size)[:, None]
    information = np.linalg.svd(scaled.reshape(-1, scaled.shape[-1]), compute_uv=False)
    rank, width = int((information > 1e-5 * information[0]).sum()), len(at.kinds)
    distinct = len(np.unique((at.poses / (1e-3 * size)).round(), axis=0))
    if distinct * width < _MIN_REDUNDANCY * rank + width:
        raise InputError(
            f"{data.path}: {distinct} different pose(s) are too few to fit and to check the geometry; "
            f"measure about {math.ceil(2 * scaled.shape[-1] / width)}, all over the workspace: --suggest "
            f"lists good ones"
        )


def _without_outliers(at: Sensitivity, size: float) -> tuple[_LinearFit, Mask]:
    kept = np.ones(len(at.residual), dtype=bool)
    fit = _LinearFit(at, kept, size)
    while (worst := fit.worst()) is not None and (~kept).sum() + 1 <= _MAX_OUTLIERS * len(kept):
        kept[np.flatnonzero(kept)[worst]] = False
        fit = _LinearFit(at, kept, size)
    return fit, kept


def _warnings(rig: Rig, unknowns: GeometryParameters, steps: Array, report: dict[str, Any]) -> list[str]:
    warnings = []
    errors = [each for each in (report["position_error"], report["angle_error"]) if each["before"]]
    if any(each["held_out"] > 0.5 * each["before"] for each in errors):
        warnings.append(
            "The fit does not halve the error. Either the geometry was as good as the instrument, or the "
            "error is not geometric: look for backlash, sag, or a wrong gear ratio or lead."
        )
    if any(each["held_out"] > 3 * each["fitted"] for each in errors):
        warnings.append("Poses that are held out fit far worse than the others. Measure more.")
    if unseen := [name for name in rig.mechanism.pose_names if name not in report["measured"]]:
        warnings.append(f"Not measured, and so not checked: {', '.join(unseen)}.")
    if far := [
        name for name, step in zip(unknowns.names, steps, strict=True) if abs(step) > _SUSPICIOUS_STEP
    ]:
        warnings.append(
            f"Far from the old value: {', '.join(far)}. If you did not expect that, "
            "check that the instrument "
            f"gives the platform's origin in base axes."
        )
    return warnings


def _rms(residual: Array, columns: Mask) -> float | None:
    """The RMS over the rows of the norm of these columns."""
    return float(np.sqrt((residual[:, columns] ** 2).sum(1).mean())) if columns.any() else None

"""Linear least squares with a Gaussian prior, and an analysis of which parameters are identifiable.

Every unknown has a prior of zero mean and unit variance, and every row is divided by its noise.
"""

from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components

from pmctl._arrays import Array
from pmctl._fit.parameters import Parameters

_DETERMINED = 0.2  # the largest ratio of posterior to prior deviation, for a determined parameter
_UNSEEN = 0.98  # the smallest such ratio, for a parameter that the data do not affect
_COUPLED = 0.3  # the correlation from which two unknowns are named together


class Estimate:
    """Minimises |rows x - right_side|^2 + |x|^2."""

    def __init__(self, rows: Array, right_side: Array) -> None:
        eigenvalues, directions = np.linalg.eigh(rows.T @ rows)
        self.information = eigenvalues.clip(0)
        """The eigenvalues of the information matrix, relative to the prior."""
        self._root = directions / np.sqrt(1 + self.information)
        self.covariance = self._root @ self._root.T
        self.best: Array = self._root @ (self._root.T @ (rows.T @ right_side))

    def within(self, normals: Array, bounds: Array) -> Array:
        """The best x with normals x >= bounds: Lawson and Hanson's least distance, through its dual."""
        facets = np.vstack([(normals @ self._root).T, bounds - normals @ self.best])
        if (facets[-1] <= 0).all():
            return self.best
        facets /= np.linalg.norm(facets[:-1], axis=0)
        far = facets[-1].max()  # the dual is well conditioned for distances near 1
        facets[-1] /= far
        aim = np.eye(len(facets))[-1]
        miss = facets @ nnls(facets, aim, maxiter=100 * facets.shape[1])[0] - aim
        constrained: Array = self.best - far * self._root @ miss[:-1] / miss[-1]
        return constrained

    def findings(self, parameters: Parameters, steps: Array) -> dict[str, Any]:
        """The entries for the report.

        Unknowns after the `parameters` are nuisance parameters, and are omitted.
        """
        count, names = len(parameters), parameters.names
        covariance = self.covariance[:count, :count]
        left = np.sqrt(np.diag(covariance))
        is_open, is_unseen = left > _DETERMINED, left > _UNSEEN
        coupled = np.abs(covariance / np.outer(left, left)) > _COUPLED
        labels = connected_components(coupled & np.outer(is_open, is_open), directed=False)[1]
        groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        status = np.where(is_unseen, "unseen", np.where(is_open, "weak", "determined")).astype(object)
        for group in (together := [group for group in groups if len(group) > 1]):
            status[group] = "combined"
        return {
            "parameters": {
                name: {
                    "unit": parameters.units[k],
                    "old": float(parameters.values[k]),
                    "new": float(new),
                    "deviation": float(left[k] * parameters.prior_stds[k]),
                    "status": status[k],
                }
                for k, (name, new) in enumerate(zip(names, parameters.at(steps), strict=True))
            },
            "combined": [[names[k] for k in group] for group in together],
            "undetermined_directions": int((np.linalg.eigvalsh(covariance) > _DETERMINED**2).sum()),
        }

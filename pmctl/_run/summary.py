"""A run's figures, as the summary gives them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pmctl._errors import PmctlError
from pmctl._ext.loop.statistics import CycleStatistics, Histogram
from pmctl._rig.rig import Rig

SHARES = {"p50": 0.5, "p99": 0.99, "p999": 0.999, "max": 1.0}


def figures(rig: Rig, statistics: CycleStatistics) -> dict[str, Any]:
    squared, largest = statistics.mean_squared_error, statistics.largest_error
    return {
        "cycles": statistics.cycles,
        "missed": statistics.missed,
        "saturated": statistics.saturated,
        "tracking_rms": math.sqrt(sum(squared) / len(squared)),
        "tracking_max": max(largest),
        "actuators": {
            actuator.name: {"tracking_rms": math.sqrt(square), "tracking_max": most, "peak_force": force}
            for actuator, square, most, force in zip(
                rig.actuators, squared, largest, statistics.peak_force, strict=True
            )
        },
        "lateness_us": percentiles(statistics.lateness),
        "compute_us": percentiles(statistics.compute),
    }


def fall(rig: Rig, held_pose: ArrayLike, true_pose: ArrayLike | None) -> float | None:
    """How far the simulated tool has moved since its drives went off, in m."""
    if true_pose is None:
        return None
    try:
        held, now = rig.mechanism.tip_pose(np.array([held_pose, true_pose]))
    except PmctlError:  # the run has not begun, or the rig is out of reach
        return None
    return float(np.linalg.norm(now[:3] - held[:3]))


def percentiles(histogram: Histogram) -> dict[str, float]:
    """In microseconds."""
    return {name: round(1e6 * histogram.quantile(share), 3) for name, share in SHARES.items()}

"""A run's figures, as the summary gives them."""

import math
from typing import Any

from pmctl._ext.tally import Histogram, Tally
from pmctl._rig.rig import Rig


def figures(rig: Rig, tally: Tally) -> dict[str, Any]:
    squared, largest = tally.mean_squared_error, tally.largest_error
    return {
        "cycles": tally.cycles,
        "missed": tally.missed,
        "saturated": tally.saturated,
        "tracking_rms": math.sqrt(sum(squared) / len(squared)),
        "tracking_max": max(largest),
        "actuators": {
            actuator.name: {"tracking_rms": math.sqrt(square), "tracking_max": most, "peak_force": force}
            for actuator, square, most, force in zip(
                rig.actuators, squared, largest, tally.peak_force, strict=True
            )
        },
        "lateness_us": _percentiles(tally.lateness),
        "compute_us": _percentiles(tally.compute),
    }


def _percentiles(histogram: Histogram) -> dict[str, float]:
    shares = {"p50": 0.5, "p99": 0.99, "p999": 0.999}
    seconds = {name: histogram.quantile(share) for name, share in shares.items()} | {"max": histogram.largest}
    return {name: round(1e6 * value, 3) for name, value in seconds.items()}

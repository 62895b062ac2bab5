"""Ruggiu, Rea and Ottaviano, which prints its inputs and no result."""

import numpy as np

from pmctl._analysis.multibody import Multibody
from pmctl._reproduce.comparisons import Comparisons
from pmctl._rig.rig import load_rig
from pmctl.papers.ruggiu import auto_test

_COINCIDE = 1e-5  # m: what a plot could show


def compute() -> Comparisons:
    comparisons, level = Comparisons("Ruggiu"), Multibody(load_rig("4puu", {"defaults.limb.ends": "ball"}))
    note = "with the platform taken as level, as in the paper"
    comparisons.exact("Coordinates", 16, level.coordinates, note=note)
    comparisons.exact("Constraints", 12, level.constraints, note=note)
    for configuration, gravity, duration, note in (
        ("hanging", 9.81, 2.0, "our motion: the paper does not print its own"),
        (
            "upright",
            -9.81,
            1.0,
            "an inverted pendulum: the error grows tenfold every 0.2 s, so 2 s is too long",
        ),
    ):
        rig = load_rig("4puu", {"gravity": [0, 0, gravity]})
        error = float(np.abs(auto_test(rig, "ruggiu", duration)["error"][:, :3]).max())
        comparisons.claim(
            f"Auto-test, {configuration}, error in {duration:g} s [m]",
            "curves coincide",
            error,
            lambda value: value < _COINCIDE,
            note=note,
        )
    comparisons.unchecked("Figures 5 and 8 to 11, forces", None, "inputs and results are only plotted")
    return comparisons

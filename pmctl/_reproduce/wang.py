"""Wang et al. (2022), which prints no force."""

import numpy as np

from pmctl._reproduce.comparisons import Comparisons, Erratum
from pmctl._rig.rig import load_rig
from pmctl.papers import wang

_DURATION = 10.0  # s
_TABLE_2 = {0.01: 4.77, 0.005: 9.13, 0.004: 11.64}  # step, and time to compute


def compute() -> Comparisons:
    comparisons, q = Comparisons("Wang"), wang.motion(np.linspace(0.01, _DURATION, 200))[0]
    gap = float(np.abs(load_rig("2t1r").mechanism.inverse_kinematics(wang.forward_kinematics(q)) - q).max())
    comparisons.claim(
        "Table 1 with Eq. 46, gap in the loops [m]",
        0,
        gap,
        lambda value: value < 1e-9,
        note="but it is singular at t = 0 and 2 pi",
    )
    fitting = [step for step, time in _TABLE_2.items() if time <= _DURATION]
    comparisons.claim(
        "Table 2, shortest step that runs in real time [s]",
        "any up to 0.005",
        min(fitting),
        lambda step: step == min(_TABLE_2),
        erratum=Erratum(
            "misprint", "the inequality is reversed: by its own table, 4 ms is too slow", "0.0050"
        ),
    )
    comparisons.unchecked("Figure 10, driving forces", None, "they are only plotted; see pmctl.papers.wang")
    comparisons.unchecked(
        "Difference from ADAMS [%]", [1.32, 5.8, 5.2], "neither the data nor the inertias are printed"
    )
    return comparisons

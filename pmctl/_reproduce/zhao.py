"""Zhao et al. (2026): Table 4, the mobility, the singularity, the stiffness trends and the workspace."""

import numpy as np
from scipy.optimize import bisect

from pmctl._analysis.mobility import mobility
from pmctl._arrays import Array
from pmctl._ext.model.mechanism import margins_and_q
from pmctl._reproduce.comparisons import Comparisons, Erratum, agrees, negated
from pmctl._rig.rig import Rig, load_motion, load_rig

_END = 2.0  # s; not printed, but every entry of Table 4 falls there
_FORCE, _MOMENT = [25, 25, 50], 25

# Each quantity's actuator, the simulation's value, the model's largest error against it, and their ratio.
_TABLE_4 = {
    "L [mm]": (0, "61.9", 5.68e-4, "0.0009"),
    "V [mm/s]": (0, "0.784", 1.79e-3, "0.23"),
    "A [mm/s^2]": (2, "19", 0.213, "1.12"),
    "F [N]": (1, "-32.2", 0.3, "0.91"),
}


def compute() -> Comparisons:
    comparisons, rig = Comparisons("Zhao"), load_rig("3rpapar")
    _table_4(comparisons, rig)
    _structure(comparisons, rig)
    _workspace(comparisons, rig)
    return comparisons


def _table_4(comparisons: Comparisons, rig: Rig) -> None:
    mechanism, state = rig.mechanism, load_motion(rig, "zhao").sample(_END)
    force, literal = (
        mechanism.inverse_dynamics(*state, [*_FORCE, 0, 0, _MOMENT * unit]) for unit in (1e-3, 1)
    )
    values = np.vstack([1e3 * np.array(mechanism.actuator_motion(*state)), force])
    for (name, (actuator, printed, error, ratio)), value in zip(_TABLE_4.items(), values, strict=True):
        _quantity(comparisons, name, actuator, float(value[actuator]), printed, error, ratio)

    # The force is linear in the moment. This is the moment that gives Table 4's force.
    moment = _MOMENT * (1e-3 + (1 - 1e-3) * (32.2 - force[1]) / (literal[1] - force[1]))
    least = np.abs(literal).min()
    reason = f"it must be N mm: as N m, every force would exceed {least:.0f} N"
    erratum = Erratum("misprint", reason, "0.025", is_confirmed=least > 800)
    comparisons.number("Load, moment [N m]", str(_MOMENT), moment, erratum=erratum)


def _quantity(
    comparisons: Comparisons, name: str, actuator: int, ours: float, printed: str, error: float, ratio: str
) -> None:
    tension = Erratum(
        "convention", "the opposite sign: tension counts as positive", negated(printed), digits=0.5
    )
    comparisons.claim(
        f"Table 4, {name} of actuator {actuator + 1}",
        float(printed),
        ours,
        lambda value: any(agrees(printed, value + side * error, 0.5) for side in (-1, 0, 1)),
        erratum=tension if name == "F [N]" else None,
        note="at 2 s; the printed value is a simulation's, which is off the model by the error given",
    )
    comparisons.unchecked(f"Table 4, largest error in {name}", error, "it needs the authors' simulation")

    # The force's error is printed with one digit, which leaves the ratio that much room.
    room = 100 * 0.05 / abs(ours) * (error == 0.3)
    comparisons.claim(
        f"Table 4, error ratio of {name.split()[0]} [%]",
        float(ratio),
        100 * error / (abs(ours) - error),
        lambda share: agrees(ratio, share) or abs(share - float(ratio)) <= room,
    )


def _structure(comparisons: Comparisons, rig: Rig) -> None:
    (platform,), jacobian = mobility(rig).summary["platforms"], rig.mechanism.jacobian
    comparisons.exact("Mobility", "3T1R", platform["type"])
    erratum = Erratum("disagreement", "we find that each limb imposes two couples, not one", 4)
    comparisons.exact("Redundant constraints", 1, platform["redundant_constraints"], erratum=erratum)
    comparisons.claim(
        "Singularity, rank of J at (0, 0, z, 0)",
        "under 4",
        int(np.linalg.matrix_rank(jacobian([0, 0, 0.11, 0]), tol=1e-12)),
        lambda rank: rank < 4,
        note="alpha = 0 is singular off the axis too",
    )

    def index(z: float, alpha: float) -> float:
        in_millimetres: Array = jacobian([0, 0, z, np.radians(alpha)]) * [1, 1, 1, 1e3]
        return float((in_millimetres**2).sum() / 4)

    note = "tr(J^T J) / 4 in mm and rad; in metres the trend vanishes"
    for trend, ratio in (
        ("rises with alpha", index(0.126, 45) / index(0.126, 15)),
        ("falls with z", index(0.11, 30) / index(0.142, 30)),
    ):
        comparisons.claim(
            f"Stiffness index {trend}, ratio", "over 1", ratio, lambda value: value > 1, note=note
        )


def _workspace(comparisons: Comparisons, rig: Rig) -> None:
    highest = 1e3 * bisect(
        lambda z: margins_and_q(rig.mechanism, [0, 0, z, 0])[0][0] + 1.5, 0.12, 0.2, xtol=1e-9
    )
    reason = "we find it 0.8 mm beyond the limbs' reach: perhaps a step of the paper's grid"
    erratum = Erratum("disagreement", reason, "165.23")
    comparisons.claim(
        "Workspace, highest z [mm]", 166, highest, lambda z: agrees("166", z, 0.5), erratum=erratum
    )
    comparisons.unchecked("Workspace, lowest z [mm]", 90, "the actuators' limits are not printed")
    comparisons.unchecked(
        "Workspace, volume [mm^3]", 6.1671e5, "the actuators' limits and the span of alpha are not printed"
    )
    comparisons.unchecked("Workspace, installation space [mm^3]", 83.9277e5, "its shape is not given")
    comparisons.number("Workspace, ratio of the two printed volumes", "0.0735", 6.1671e5 / 83.9277e5)

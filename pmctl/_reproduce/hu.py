"""Hu et al. (2012): Tables 2 to 7, the tip's deformation and the stiffness matrix."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pmctl._analysis.stiffness import stiffness
from pmctl._arrays import Array
from pmctl._reproduce.comparisons import Comparisons, Erratum, negated, parsed
from pmctl._rig.rig import Rig, load_rig
from pmctl.papers.hu import forward_solutions

# Table 1, and the example's load and steel.
_SIDES = [(0.5, 0.45, 0.4), (0.4257, 0.4, 0.35), (0.3758, 0.35, 0.3)]
_LEGS = np.array([[0.70, 0.66, 0.76, 0.80], [0.62, 0.58, 0.70, 0.75], [0.75, 0.61, 0.65, 0.78]])
_RATE, _WRENCH, _YOUNG = 0.1, [-20, -30, -60, 0, 0, 0], 2.11e11

# After a slash: what a misprinted entry should read.
_TABLE_2 = [
    "0.10928 -0.10928 0.2222 -0.2222 6.95 -6.95 7.1614 -7.1614 "
    "0.079-0.218i -0.079+0.218i -0.73266i 0.733i -1.236i 1.236i 0.079+0.218i -0.079-0.218i",
    "0.16182 -0.16182 0.2718 -0.272 4.8737 -4.8737 4.9752 -4.975 "
    "0.064-0.253i 0.064+0.253i/-0.064+0.253i -0.754i 0.754i -1.217i 1.2168i 0.064+0.253i -0.064-0.253i",
    "0.19711 -0.19711 0.25784 -0.258 4.3722 -4.3722 4.5613 -4.561 "
    "0.273-0.069i -0.273+0.069i -0.849i 0.849i -1.1236i 1.1236i 0.273+0.069i -0.273-0.069i",
]
_TABLE_3 = [
    "21.8014 12.4736 -22.8961 0.1460 0.0584 0.7108",
    "19.9651 18.3838 -35.4613 0.1948 0.0708 0.6236",
    "75.6454 22.3011 -40.2939 0.0641 0.2503 0.6300",
]
_TABLE_4 = {
    "position {} [m]": "0.6696 0.7198 1.7168",
    "velocity {} [m/s]": "0.1060 0.0988 0.2460",
    "angular velocity {} [rad/s]": "0.0296 0.0438 0.0225",
    "acceleration {} [m/s^2]": "0.1086 0.0968 0.2457",
    "angular acceleration {} [rad/s^2]": "0.0313 0.0439 0.0231",
}
_TABLE_5 = [
    "122.7 -77.592 94.002 -73.932 7.8868 21.363",
    "128.99 -62.19 95.754 -93.604 3.4628 8.8176",
    "-298.21 330.93 -226.3 257.91 0.90207 -30.954",
]
_TABLE_6 = [
    "12.96 -7.73 10.78 -8.93 61.25 16.59/1.659 25.2 6.84/-6.84",
    "12.07 -5.44 10.12 -10.60 19.78 50.36/0.5036 9.03 2.30/-2.30",
    "-3.38/-33.8 3.05/30.5 -22.20 -40.36/30.36 -5.73/5.73 1.97/-1.97 2.52 8.67",
]
_TABLE_6_UNITS = {
    "dr1": -7,
    "dr2": -7,
    "dr3": -7,
    "dr4": -7,
    "dd1": -5,
    "dd2": -3,
    "dtheta1": -4,
    "dtheta2": -3,
}
_TABLE_7 = {"x": ("-3.1", -5.63), "y": ("-2/0.2", -2.225), "z": ("-6.3", -7.0141)}
_DEFORMATION = "0.0031 -0.0002 0.0063 -0.0101 -0.0241 -0.0164"
_STIFFNESS = [
    "-0.5420 -0.1218 -0.7521 -0.0512 -0.1134 -0.0659",
    "-0.1218 -0.6972 -0.4363 0.6850 -0.5036 0.3216",
    "-0.7521 -0.4363 -2.0434 -0.5091 -0.0497 -0.1609",
    "-0.0512 0.6850 -0.5091 -3.3027 2.0427 -1.1804",
    "-0.1134 -0.5036 -0.0497 2.0427 -1.4824 0.8866",
    "-0.0659 0.3216 -0.1609 -1.1804 0.8866 -0.6532",
]
_REVERSED = "the opposite sign: Eq. 33 drops the minus of Eq. 27b, and so takes the reaction for the load"


def compute() -> Comparisons:
    comparisons, rig = Comparisons("Hu"), load_rig("4sps-sp-x3")
    pose = rig.mechanism.forward_kinematics(_LEGS.ravel())
    for k, own in enumerate(pose.reshape(3, 4)):
        _positions(comparisons, k, own)
    _tip(comparisons, rig, pose)
    _elasticity(comparisons, rig, pose)
    return comparisons


def _entry(
    comparisons: Comparisons,
    item: str,
    entry: str,
    computed: complex,
    slip: str = "a slip of scale, sign or digit",
) -> None:
    printed, _, meant = entry.partition("/")
    erratum = Erratum("misprint", f"{slip}: it should read {meant}", meant) if meant else None
    comparisons.number(item, printed, computed, erratum=erratum)


def _reversed(comparisons: Comparisons, item: str, entry: str, computed: float) -> None:
    comparisons.number(item, entry, computed, erratum=Erratum("convention", _REVERSED, negated(entry)))


def _positions(comparisons: Comparisons, k: int, pose: Array) -> None:
    solutions, printed = forward_solutions(_LEGS[k], *_SIDES[k]), _TABLE_2[k].split()
    values = np.array([parsed(each.rpartition("/")[2]) for each in printed])
    roots = solutions["t"][linear_sum_assignment(np.abs(values[:, None] - solutions["t"]))[1]]
    for n, (entry, root) in enumerate(zip(printed, roots, strict=True), start=1):
        _entry(
            comparisons,
            f"Table 2, PM {k + 1}, root {n} of tan(beta/2)",
            entry,
            root,
            "a root is listed twice",
        )

    # Angles by the elimination, and the position by the controller's own forward kinematics.
    angles = np.degrees([solutions[name][0].real for name in ("alpha", "beta", "lambda")])
    names = "alpha [deg]", "beta [deg]", "lambda [deg]", "x [m]", "y [m]", "z [m]"
    for name, entry, value in zip(names, _TABLE_3[k].split(), [*angles, *pose[:3]], strict=True):
        comparisons.number(f"Table 3, PM {k + 1}, {name}", entry, value)


def _tip(comparisons: Comparisons, rig: Rig, pose: Array) -> None:
    mechanism = rig.mechanism
    velocity = np.linalg.solve(mechanism.jacobian(pose), np.full(12, _RATE))
    coasting = mechanism.actuator_motion(pose, velocity, 0 * pose)[2]
    tip, twist, rate = mechanism.tip_motion(
        pose, velocity, np.linalg.solve(mechanism.jacobian(pose), _RATE - coasting)
    )
    for (name, printed), values in zip(
        _TABLE_4.items(), np.hstack([tip[:3], twist, rate]).reshape(5, 3), strict=True
    ):
        for axis, entry, value in zip("xyz", printed.split(), values, strict=True):
            comparisons.number(f"Table 4, {name.format(axis)}", entry, value)


def _elasticity(comparisons: Comparisons, rig: Rig, pose: Array) -> None:
    found = stiffness(rig, pose, _WRENCH, bending="paper").summary
    forces = np.hstack([found["actuator_forces"].reshape(3, 4), list(found["guide_forces"].values())])
    for k, row in enumerate(_TABLE_5):
        for name, entry, value in zip(
            ("F1", "F2", "F3", "F4", "Fp1", "Fp2"), row.split(), forces[k], strict=True
        ):
            comparisons.number(f"Table 5, PM {k + 1}, {name} [N]", entry, value)

    # The section that the first entries of Table 6 imply.
    lengths, first_row = np.linalg.norm(pose.reshape(3, 4)[:, :3], axis=1), _TABLE_6[0].split()
    area = forces[0, 0] * _LEGS[0, 0] / (_YOUNG * 1e-7 * float(first_row[0]))
    rigidity = forces[0, 4] * lengths[0] ** 3 / (3e-5 * float(first_row[4]))
    reason = "it is that of a 40 mm rod, but Table 6 and the stiffness follow only from one of 20 mm"
    comparisons.number("Section, S [m^2]", "0.0013", area, erratum=Erratum("misprint", reason, "0.000314"))
    comparisons.number("Section, EI [N m^2]", "26502", rigidity, erratum=Erratum("misprint", reason, "1656"))

    bends = np.array(list(found["guide_deflections"].values()))
    turns = 3 * bends * [1, -1] / lengths[:, None]  # Fp r0^2 / EI
    deformations = np.hstack([found["actuator_shortening"].reshape(3, 4), bends, turns])
    for k, row in enumerate(_TABLE_6):
        for (name, power), entry, value in zip(
            _TABLE_6_UNITS.items(), row.split(), deformations[k], strict=True
        ):
            unit = "rad" if "theta" in name else "m"
            _entry(comparisons, f"Table 6, PM {k + 1}, {name} [1e{power} {unit}]", entry, value / 10.0**power)

    for (axis, (entry, simulated)), value in zip(_TABLE_7.items(), found["deflection"], strict=False):
        _entry(comparisons, f"Table 7, analytic d{axis} [mm]", entry, 1e3 * value)
        comparisons.unchecked(
            f"Table 7, finite elements d{axis} [mm]", simulated, "the model is not specified"
        )
    for k, (entry, value) in enumerate(zip(_DEFORMATION.split(), found["deflection"], strict=True), start=1):
        _reversed(comparisons, f"Tip deformation, entry {k} [m or rad]", entry, value)
    for (i, k), value in np.ndenumerate(found["stiffness"] / 1e4):
        _reversed(comparisons, f"Stiffness, K{i + 1}{k + 1} [1e4 SI]", _STIFFNESS[i].split()[k], value)

"""Mobility, assembly modes and joint reactions."""

from itertools import product

import numpy as np
import pytest

import pmctl
from pmctl import analysis
from pmctl._rig.rig import linkage_of
from pmctl.papers import hu
from support import CATALOGUE, CHAINS, OTHERS, assert_close, hu_statics, random_states, rig


@pytest.mark.parametrize(
    ("name", "kind", "redundant"),
    [
        ("3rpapar", "3T1R", 4),
        ("4puu", "3T1R", 2),
        ("2t1r", "2T1R", 2),
        ("delta", "3T0R", 0),
        ("stewart", "3T3R", 0),
        ("4sps-sp", "1T3R", 0),
        ("6dof-3a", "3T3R", 0),
        ("6dof-3c", "0T3R", 0),
        ("6dof-1a2c", "1T3R", 0),
        ("6dof-2a1c", "2T3R", 0),
        ("3-rps", "1T2R", 0),
        ("3-rrr", "2T1R", 6),
    ],
)
def test_mobility_by_screws(name, kind, redundant):
    m, pose = rig(name).mechanism, random_states(name)[0][0]
    found = analysis.mobility(rig(name), pose)
    (platform,) = found.summary["platforms"]
    assert (platform["type"], platform["redundant_constraints"]) == (kind, redundant)
    assert platform["freedoms"] == found.summary["mobility"] == len(pose)

    # The constraint wrenches do no work on any motion that the kernels allow.
    wrenches = np.transpose([found.table[key] for key in ("fx", "fy", "fz", "mx", "my", "mz")])
    assert np.abs(wrenches @ m.tip_jacobian(pose)).max(initial=0) < 1e-9
    assert np.linalg.matrix_rank(np.vstack([platform["twists"], m.tip_jacobian(pose).T]), 1e-9) == len(pose)


def test_the_known_constraint_wrenches():
    table = analysis.mobility("4puu").table
    assert set(table["kind"]) == {"couple"}
    assert np.linalg.svd([table["mx"], table["my"]], compute_uv=False)[1] == pytest.approx(0.80, abs=0.005)
    table = analysis.mobility("6dof-3c").table
    wrenches = [table[key] / (0.08 if key[0] == "m" else 1) for key in ("fx", "fy", "fz", "mx", "my", "mz")]
    assert np.linalg.svd(wrenches, compute_uv=False) == pytest.approx([1.52, 1.43, 1.19], abs=0.005)
    stack = analysis.mobility("4sps-sp-x3")
    assert (stack.summary["mobility"], list(stack.table["kind"])) == (12, ["force"] * 6)


@pytest.mark.parametrize(
    ("name", "count"), [("delta", 2), ("2t1r", 4), ("6dof-3c", 1), ("3-rps", 16), ("3-rrr", 2)]
)
def test_assembly_modes_include_the_working_one(name, count):
    m, found = rig(name).mechanism, analysis.assembly_modes(rig(name), starts=500)
    assert found.summary["count"] == count
    assert found.table["working"].tolist() == [True] + [False] * (count - 1)
    assert [found.table[key][0] for key in "xyz"] == pytest.approx(m.tip_pose(m.home)[:3], abs=1e-9)


def test_the_search_finds_every_real_root_of_hus_elimination():
    q = hu_statics()["q"][:4]
    found = analysis.assembly_modes("4sps-sp", q, starts=1000)
    assert sorted(found.table["z"]) == pytest.approx(
        sorted(hu.forward_solutions(q)["pose"][:8, 2].real), abs=1e-9
    )


def test_the_search_finds_what_a_scan_of_zhaos_planar_problem_does():
    l1, l2, l3, l4 = 1e3 * rig("3rpapar").mechanism.inverse_kinematics(rig("3rpapar").mechanism.home)
    upper = np.arccos((75**2 + 50**2 - np.array([l1, l2, l3]) ** 2) / (2 * 75 * 50))
    knee, alpha = np.arccos((50**2 + 35**2 - l4**2) / (2 * 50 * 35)), np.linspace(-np.pi, np.pi, 100_001)
    centers = (115 - 37.5 * np.exp(1j * alpha)) * np.exp(2j * np.pi / 3 * np.array([[0], [1], [-1]]))
    heights = []
    for a, b, *others in product((1, -1), repeat=6):
        z = 70 * np.sin(a * upper[0]) + 100 * np.sin(b * knee - a * upper[0])
        with np.errstate(invalid="ignore"):
            lower = others[2:] * np.sqrt(100**2 - (z - 70 * np.sin(others[:2] * upper[1:])) ** 2)
        radii = 37.5 + np.array([100 * np.cos(b * knee - a * upper[0]), *lower]) - 70 * np.cos(upper)

        # Three circles about equally distant centres meet in one point.
        point = -(radii**2 @ centers) / (3 * np.abs(centers[0]) ** 2)
        miss = np.abs(point - centers[0]) - abs(radii[0])
        heights += [z] * int((miss[:-1] * miss[1:] < 0).sum())
    found = analysis.assembly_modes("3rpapar", starts=1000).table
    assert sorted(1e3 * found["z"]) == pytest.approx(sorted(heights), abs=1e-6)
    mirror = np.transpose([found[key] for key in ("x", "y", "z", "gamma")]) - [
        -2.237e-3,
        13.756e-3,
        0.11,
        0.2654,
    ]
    assert np.abs(mirror).max(axis=1).min() < 1e-4


def test_lengths_that_fit_no_pose_have_no_modes():
    assert analysis.assembly_modes("stewart", [0.1, 0.9, 0.4, 0.4, 0.4, 0.4], starts=1).summary["count"] == 0


def by_joint(found):
    rows = np.ma.column_stack([found.table[key] for key in ("fx", "fy", "fz", "mx", "my", "mz")])
    return dict(zip(found.table["joint"], rows, strict=True))


@pytest.mark.parametrize(
    ("t", "millinewtons"),
    [
        (
            2,
            "37.7306 138.364 37.7187 82.4489 -15.9947 60.7801 -15.9887 32.8228 "
            "9.77473 -21.7327 74.0500 9.77463 -21.7300 61.3953 "
            "-9.77366 21.7300 67.1085 -0.329238 -1.12628",
        ),
        (
            3,
            "55.0165 135.799 54.9883 79.8676 -25.3260 63.6206 -25.3119 35.6550 "
            "10.2337 -29.6828 73.8987 10.2338 -29.6764 61.2410 "
            "-10.2351 29.6764 67.3310 -0.456885 -1.53602",
        ),
    ],
)
def test_wangs_joint_reactions(t, millinewtons):
    at = by_joint(analysis.reactions("2t1r", "wang", t - 1.5))
    planar = [at[f"parallelogram.{end}_a"] + at[f"parallelogram.{end}_b"] for end in ("foot", "head")]
    planar += [at["link2.foot"], at["link2.head"]]
    ours = [
        *(each[1:3] for each in planar),
        at["link3.foot"][:3],
        at["link3.head"][:3],
        at["hinge"][[0, 1, 2, 3, 5]],
    ]
    assert (1e3 * np.ma.concatenate(ours)).tolist() == pytest.approx(
        [*map(float, millinewtons.split())], rel=1e-5
    )
    assert all(each.mask.tolist() == [True, False, False, False, True, True] for each in planar)


@pytest.mark.parametrize("name", CATALOGUE + OTHERS + CHAINS)
def test_each_driven_joint_bears_its_actuators_force(name):
    machine, wrench = rig(name), [1, -2, 3, 0.01, 0.02, -0.03]
    at = by_joint(analysis.reactions(machine, None, 0.3, wrench, axes="joint"))
    driven = {joint.pair.actuator: joint.pair for joint in linkage_of(machine).joints}
    ours = [at[driven[each.name].name][5 if each.revolute else 2] for each in machine.actuators]
    assert not np.ma.is_masked(np.ma.array(ours))
    assert_close(ours, machine.mechanism.inverse_dynamics(*machine.demo.sample(0.3), wrench), 1e-9)


def test_the_feet_carry_the_weight_and_a_guide_hides_the_moments():
    home = rig("stewart").mechanism.home
    at = by_joint(analysis.reactions("stewart", pmctl.motions.point_to_point(home, home, 1), 0))
    assert sum(at[f"leg{k}.foot"] for k in range(1, 7)).tolist() == pytest.approx(
        [0, 0, 9.81 * 9.6, 0, 0, 0], abs=1e-9
    )
    at = by_joint(analysis.reactions(rig("linear_delta"), None, 0))
    assert all(each.mask.tolist() == [False] * 3 + [True] * 3 for name, each in at.items() if name != "guide")

"""Limbs written as chains of joints, against closed forms and against the ready limb types."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pmctl
from pmctl.analysis import Multibody
from support import HERE, assert_close, random_states, reference, rig, source


def rewritten(name, limbs):
    """A catalogue rig with other limbs."""
    return pmctl.load_rig(name, {"defaults.limb": {"type": "chain"}, "limbs": limbs})


def at(x, y, z):
    return f"[{x:.17g}, {y:.17g}, {z:.17g}] m"


def stewart_legs(first, last):
    limbs = {}
    for k, (azimuth, side) in enumerate((a, s) for a in (0, 120, 240) for s in (-1, 1)):
        foot, head = (
            r * np.exp(1j * np.radians(azimuth + side * apart)) for r, apart in ((0.3, 10), (0.2, 50))
        )
        low, top = at(foot.real, foot.imag, 0), at(foot.real, foot.imag, 0.28)
        inertia = f"[{0.3 * 0.28**2 / 12}, {0.3 * 0.28**2 / 12}, 0] kg m^2"
        slide = {
            "type": "P",
            "point": top,
            "axis": [0, 0, 1],
            "driven": True,
            "value": "0.4 m",
            "mass": "0.3 kg",
        }
        slide |= {"center_of_mass": at(foot.real, foot.imag, 0.26), "inertia": inertia}
        joints = [
            first | {"point": low, "mass": "0.8 kg"},
            slide,
            last | {"point": at(foot.real, foot.imag, 0.4)},
        ]
        limbs[f"leg{k + 1}"] = {
            "actuator": f"leg{k + 1}",
            "attachment": at(head.real, head.imag, 0),
            "joints": joints,
        }
    return limbs


BALL, CROSS = {"type": "S"}, {"type": "U", "axis": [1, 0, 0], "second_axis": [0, 1, 0]}


def assert_matches_vectors(machine, name):
    ref = reference(name)
    for model in (machine.mechanism, pickle.loads(pickle.dumps(machine.mechanism)), Multibody(machine)):
        state = ref["pose"], ref["velocity"], ref["acceleration"]
        assert_close(model.inverse_dynamics(*state, ref["wrench"]), ref["tau"], 1e-9)
        assert_close(model.actuator_motion(*state)[2], ref["qdd"], 1e-9)
    assert_close(machine.mechanism.forward_kinematics(ref["q"]), ref["pose"], 1e-9)


@pytest.mark.parametrize("ends", [(BALL, BALL), (CROSS, BALL), (BALL, CROSS)], ids=["SPS", "UPS", "SPU"])
def test_a_stewart_of_chains_matches_its_vectors(ends):
    assert_matches_vectors(rewritten("stewart", stewart_legs(*ends)), "stewart")


def test_the_4puu_as_dh_rows_matches_its_vectors():
    limbs = {}
    for k, (rail, corner) in enumerate(zip((30, 150, 210, 330), (60, 120, 240, 300), strict=True), start=1):
        way = 75 * np.exp(1j * np.radians(corner)) - 92.73 * np.exp(1j * np.radians(rail))
        heading = float(np.degrees(np.angle(way)))
        link = {"a": "80 mm", "mass": "0.06371 kg", "inertia": "[3.83, 49.86, 52.64] kg mm^2"}
        limbs[f"leg{k}"] = {
            "actuator": f"rho{k}",
            "origin": {"radius": "92.73 mm", "azimuth": f"{rail} deg", "z": "66.34 mm"},
            "attachment": {"radius": "75 mm", "azimuth": f"{corner} deg", "z": "-75 mm"},
            "dh": [
                {"type": "P", "driven": True, "mass": "0.09331 kg", "home": "60 mm"},
                {"type": "R", "theta": f"{heading} deg", "alpha": "90 deg"},
                {"type": "R", "theta": "50 deg", **link},
                {"type": "R", "theta": "-50 deg", "alpha": "-90 deg"},
                {"type": "R"},
            ],
        }
    assert_matches_vectors(rewritten("4puu", limbs), "4puu")


def test_the_3_rps_has_the_known_parasitic_motion():
    m, (pose, _, _) = rig("3-rps").mechanism, random_states("3-rps")
    tip, alpha, beta = m.tip_pose(pose), pose[:, 1], pose[:, 2]
    gamma = np.arctan(-np.sin(alpha) * np.sin(beta) / (np.cos(alpha) + np.cos(beta)))
    turn = Rotation.from_euler("XYZ", np.column_stack([alpha, beta, gamma])).as_matrix()
    expected = np.column_stack([0.075 * (turn[:, 0, 0] - turn[:, 1, 1]), -0.15 * turn[:, 1, 0], gamma])
    assert tip[:, [0, 1, 5]] == pytest.approx(expected, abs=1e-12)
    legs = np.linalg.norm(tip[:, :3] + 0.15 * turn[..., 0] - [0.25, 0, 0], axis=1)
    assert m.inverse_kinematics(pose)[:, 0] == pytest.approx(legs, abs=1e-12)


def test_the_3_rrr_obeys_the_law_of_cosines():
    m, (pose, _, _) = rig("3-rrr").mechanism, random_states("3-rrr")
    azimuth = np.exp(1j * np.radians([90, 210, 330]))
    reach = (pose[:, :1] + 1j * pose[:, 1:2]) / azimuth + 0.08 * np.exp(1j * pose[:, 2:]) - 0.3
    expected = np.angle(reach) % (2 * np.pi) - np.arccos(
        (0.2**2 + abs(reach) ** 2 - 0.18**2) / (0.4 * abs(reach))
    )
    assert m.inverse_kinematics(pose) == pytest.approx(expected, abs=1e-12)
    with pytest.raises(pmctl.KinematicsError, match=r"limb arm. is .* short"):
        m.inverse_kinematics([0, -0.2, 0])


def test_a_ball_under_a_slide_is_hus_passive_leg():
    """Written as a chain on a free platform, with the tilt as dependent coordinates."""
    rod = 0.45**2 / 12
    joints = [
        BALL
        | {
            "point": at(0, 0, 0),
            "mass": "1 kg",
            "center_of_mass": at(0, 0, 0.225),
            "inertia": f"[{rod}, {rod}, 0] kg m^2",
        },
        {"type": "P", "point": at(0, 0, 0.7), "axis": [0, 0, 1]},
    ]
    piston = {
        "mass": "0.5 kg",
        "center_of_mass": at(0, 0, -0.225),
        "inertia": f"[{rod / 2}, {rod / 2}, 0] kg m^2",
    }
    text = (HERE.parent / "config" / "4sps-sp.toml").read_text().replace("defaults.limb", "defaults.strut")
    with Path("hu.toml").open("w") as file:
        file.write(text.replace("sigma =", "gamma =").replace("{ actuator", '{ type = "strut", actuator'))
    overrides = {
        "platform.type": "free",
        "platform.dependent": ["alpha", "beta"],
        "platform.carries.piston": piston,
    }
    machine = pmctl.load_rig(
        "hu.toml", overrides | {"limbs.guide": {"type": "chain", "attachment": at(0, 0, 0), "joints": joints}}
    )

    ready, ref = rig("4sps-sp").mechanism, reference("4sps-sp")
    pose, still = ready.tip_pose(ref["pose"])[:, [0, 1, 2, 5]], np.zeros(4)
    assert_close(machine.mechanism.inverse_kinematics(pose), ref["q"], 1e-9)
    for model in (machine.mechanism, Multibody(machine)):
        assert_close(
            model.inverse_dynamics(pose, still, still),
            ready.inverse_dynamics(ref["pose"], still, still),
            1e-9,
        )


JOINTS = "defaults.limb.joints"


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("3-rps", {f"{JOINTS}.2.driven": False}, "it names 1, but 0 joint"),
        ("3-rps", {f"{JOINTS}.3.driven": True}, r"joints\.3\.driven.*only an R or a P"),
        ("3-rps", {f"{JOINTS}.3.axis": [1, 0, 0]}, "an S has none"),
        ("3-rps", {f"{JOINTS}.1.type": "U"}, r"second_axis.*missing"),
        ("3-rps", {f"{JOINTS}.2.value": "3 deg"}, r"joints\.2\.value.*not a unit of length"),
        ("3-rps", {f"{JOINTS}.3.mass": "1 kg"}, "the last link is the platform"),
        ("3-rps", {"defaults.limb.origin": "[0, 0, 0] mm"}, "first DH frame"),
        ("3-rps", {"platform.dependent": ["x", "y"], "home.gamma": "0 deg"}, "takes 4 to 16"),
        ("3-rps", {"platform.dependent": ["x", "z", "gamma"], "home.y": "0 mm"}, "impossible geometry"),
        (
            "3-rps",
            {
                "platform.type": "translation",
                "platform.dependent": [],
                "home": {"x": "0 m", "y": "0 m", "z": "0.4 m"},
            },
            "does not let the platform move in",
        ),
        ("3-rrr", {"defaults.limb.dh.1.a": "20 mm"}, r"limbs\.arm1.*20(\.\d+)? mm short"),
        ("3-rrr", {"defaults.limb.dh.1.type": "P", "defaults.limb.dh.1.home": "0 m"}, 'make it "prismatic"'),
        (
            "3-rrr",
            {
                "defaults.limb.dh.2": {"type": "S", "a": "0.1 m"},
                "defaults.limb.dh.3": {"type": "S"},
                "defaults.limb.dh.2.inertia": "[1, 1, 1] kg mm^2",
            },
            "could spin",
        ),
    ],
)
def test_a_wrong_chain_names_its_key(name, overrides, words):
    with pytest.raises(pmctl.InputError, match=words):
        pmctl.load_rig(source(name), overrides)

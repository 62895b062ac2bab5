"""Tables in other coordinates than the pose's own. Orientations are judged as matrices."""

from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._cli.main import main
from support import rig

DEGREE = np.pi / 180
HOME = {"x": "0 m", "y": "0 m", "z": "0.35 m", "roll": "0 deg", "pitch": "0 deg", "yaw": "0 deg"}
TURNTABLE = """
format = 1
gravity = "[0, 0, -9.81] m/s^2"
home = { phi = "0 deg" }
platform = { type = "planar", dependent = ["x", "y"], mass = "1 kg", inertia = "[2, 2, 4] kg cm^2" }
[limbs.shaft]
type = "chain"
actuator = "m"
attachment = "[0, 0, 0] mm"
joints = [
    { type = "R", point = "[0, 0, -20] mm", axis = [0, 0, 1], driven = true },
    { type = "P", point = "[0, 0, 0] mm", axis = [0, 0, 1] },
]
[actuators.m]
type = "revolute"
travel = "[-170, 170] deg"
max_speed = "15 rad/s"
max_acceleration = "300 rad/s^2"
max_force = "12 N m"
max_following_error = "0.1 rad"
kp = "2 N m/rad"
kd = "0.05 N m s/rad"
"""


def load(machine, header, rows, **options):
    np.savetxt("a.csv", rows, delimiter=",", header=header, comments="")
    return pmctl.load_motion(rig(machine) if isinstance(machine, str) else machine, "a.csv", **options)


def notes(name, motion):
    return " ".join(pmctl.check(rig(name), motion)["notes"])


def turn(axis, angle):
    matrix, (i, j) = np.eye(3), ((axis + 1) % 3, (axis + 2) % 3)
    matrix[[i, i, j, j], [i, j, i, j]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
    return matrix


def roll_pitch_yaw(name, poses):
    """Of the tip."""
    tips = rig(name).mechanism.tip_pose(poses)
    r = np.array([turn(0, a) @ turn(1, b) @ turn(2, c) for a, b, c in tips[:, 3:]])
    return np.column_stack(
        [np.arctan2(r[:, 2, 1], r[:, 2, 2]), -np.arcsin(r[:, 2, 0]), np.arctan2(r[:, 1, 0], r[:, 0, 0])]
    )


def quaternions(angles):
    """w, x, y, z, by the aerospace formula."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles.T / 2), np.sin(angles.T / 2)
    return np.column_stack(
        [
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        ]
    )


def uneven_times(random):
    """Typed rows; or a recording with gaps, and typed rows after it."""
    typed = np.cumsum(0.15 * 30 ** random.uniform(size=random.integers(2, 9)))
    recorded = np.delete(np.arange(0, 3, 0.02), np.s_[random.integers(20, 50) : random.integers(60, 120)])
    return typed - typed[0] if random.integers(2) else np.append(recorded, 3 + typed)


def waves(random, t, size):
    return size * np.sin(t[:, None] * random.uniform(1, 3, 3) + random.uniform(0, 7, 3))


def assert_stays_within_its_rows(seen, t, rows, tolerance):
    """`seen` gives the rows' coordinates at some times."""
    assert seen(t) == pytest.approx(rows, abs=1e-9)
    path = seen(np.linspace(t[:-1], t[1:], 7).ravel())
    assert (path <= rows.max(axis=0) + tolerance).all()
    assert (path >= rows.min(axis=0) - tolerance).all()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("form", ["angles", "wrapped", "quaternions"])
def test_any_table_of_orientations_stays_within_its_rows(form, seed):
    random = np.random.default_rng(seed)
    t = uneven_times(random)
    angles = waves(random, t, 15 * DEGREE)
    header, columns = "t,roll [deg],pitch [deg],yaw [deg]", angles / DEGREE
    if form == "wrapped":
        columns %= 360
    if form == "quaternions":
        header, columns = "t,qw,qx,qy,qz", quaternions(angles) * random.choice([-1, 1], (len(t), 1))
    motion = load("stewart", header, np.column_stack([t, columns]))
    assert np.abs(motion.sample(t)[0][:, 3:]).max() < 20 * DEGREE
    peak = 15 * DEGREE * (3 * 0.02) ** 2 / 8 if len(t) > 9 else 1e-7  # of a sine between its samples
    assert_stays_within_its_rows(lambda t: roll_pitch_yaw("stewart", motion.sample(t)[0]), t, angles, peak)


@pytest.mark.parametrize("seed", range(8))
def test_any_table_of_actuators_stays_within_its_rows(seed):
    random, mechanism = np.random.default_rng(seed), rig("delta").mechanism
    t = uneven_times(random)
    q = mechanism.inverse_kinematics(mechanism.home) + waves(random, t, 0.4)
    header = ",".join(["t", *(f"{name} [deg]" for name in mechanism.actuator_names)])
    motion = load("delta", header, np.column_stack([t, q / DEGREE % 360]))
    peak = 0.4 * (3 * 0.02) ** 2 / 8 if len(t) > 9 else 1e-7
    assert_stays_within_its_rows(lambda t: mechanism.inverse_kinematics(motion.sample(t)[0]), t, q, peak)


@pytest.mark.parametrize(
    ("name", "axes"),
    [("6dof-2a1c", [0, 1]), ("6dof-1a2c", [1, 2]), ("4sps-sp", [2]), ("2t1r", [1]), ("4puu", [2])],
)
def test_a_platform_takes_the_angles_that_it_has(name, axes):
    home = rig(name).mechanism.home
    poses = home + np.outer([0, 1], np.where(np.arange(len(home)) < len(home) - len(axes), 0.002, 0.06))
    lengths = rig(name).mechanism.pose_names[: -len(axes)]
    rows = np.column_stack([[0, 2], poses[:, : -len(axes)], roll_pitch_yaw(name, poses)])
    motion = load(name, ",".join(["t", *lengths, "roll,pitch,yaw"]), rows)
    assert motion.sample([0, 2])[0] == pytest.approx(poses, abs=1e-9)


def test_the_convention_is_told():
    motion = load(
        "stewart", "t,heave [mm],yaw [deg],pitch [deg]", [[0, 0, 0, 0], [1, 9, 355, 2]], relative=True
    )
    said = notes("stewart", motion)
    assert "pitch, yaw are read as R = Rz(yaw) Ry(pitch) Rx(roll)" in said
    assert "line 3: yaw is unwrapped" in said
    assert "heave is read as z" in said


def test_a_rigs_own_names_keep_their_meaning():
    own = pmctl.load_rig("stewart", {"platform.angle_names": ["roll", "pitch", "yaw"], "home": HOME})
    motion = load(own, "t,roll,pitch,yaw", [[0, 0, 0, 0], [1, 0.1, 0.2, 0.3]])
    assert motion.sample(1)[0][3:] == pytest.approx([0.1, 0.2, 0.3])


def test_a_long_turn_that_the_rig_can_make_is_kept():
    Path("turntable.toml").write_text(TURNTABLE)
    wide = pmctl.load_rig("turntable.toml")
    motion = load(wide, "t,phi [deg]", [[0, -150], [4, 150]])
    assert motion.sample([1.99, 2.01])[0][:, 0] == pytest.approx([0, 0], abs=0.1)
    assert "line 3: phi turns the long way round" in " ".join(pmctl.check(wide, motion)["notes"])


def test_a_heading_is_unwrapped_even_if_the_limbs_would_reach_all_the_way_round(monkeypatch):
    monkeypatch.setattr(
        "pmctl._motion.context.MotionContext.first_infeasible", lambda *_: None
    )  # as with cables
    motion = load("stewart", "t,gamma [deg]", [[0, 3], [1, 357], [2, 2]])
    assert motion.sample([0, 1, 2])[0][:, 5] == pytest.approx(np.array([3, -3, 2]) * DEGREE)


@pytest.mark.parametrize("header", ["t,gamma", "t,yaw", "t,pitch", "t,roll"])
def test_degrees_without_a_unit_are_not_taken_for_a_wrap(header):
    with pytest.raises(pmctl.PmctlError, match="radians"):
        pmctl.check(rig("stewart"), load("stewart", header, [[0, 0], [5, 6.2]]))


def test_redundant_actuators():
    mechanism = rig("6dof-3c").mechanism
    poses = mechanism.home + np.outer([0, 1], [0.004, 0.003, 0.02])
    rows = np.column_stack([[0, 2], mechanism.inverse_kinematics(poses)])
    header = ",".join(["t", *mechanism.actuator_names])
    assert load("6dof-3c", header, rows).sample([0, 2])[0] == pytest.approx(poses)
    rows[1, 1] += 0.1
    with pytest.raises(pmctl.InputError, match="line 3: "):
        load("6dof-3c", header, rows)


def test_relative_rows_are_offsets_from_home(capsys):
    Path("a.csv").write_text("t,x [mm],z [mm]\n0,0,0\n1,20,-10\n")
    Path("a.toml").write_text(
        'format = 1\nsegments = [{ type = "waypoints", file = "a.csv", relative = true }]'
    )
    assert pmctl.load_motion(rig("delta"), "a.toml").sample(1)[0] == pytest.approx([0.02, 0, -0.39])
    assert main(["run", "delta", "--relative", "a.csv", "--fast", "--log", "a.mcap"]) == 0
    assert "y is not given" in capsys.readouterr().err
    assert pmctl.read_log("a.mcap")["pose_reference"][:, 2].min() <= -0.39

    for words, remedy in (
        (["a.csv"], "add --relative"),
        (["a.toml", "--relative"], "only a table"),
        (["--relative"], "only a table"),
    ):
        assert main(["check", "delta", *words]) == 2
        assert remedy in capsys.readouterr().err
    with pytest.raises(pmctl.PreflightError, match=r"write heave \[mm\]"):
        notes("delta", load("delta", "t,heave", [[0, 0], [1, 20]], relative=True))


def test_what_is_ignored_is_told_and_may_hold_anything(caplog):
    Path("a.csv").write_text("t,x,y,z,gamma [deg],beta,roll [film]\n0,0,0,-0.38,0,0,\n1,0,0,-0.39,30,0,NA\n")
    assert "gamma is ignored" in notes("delta", "a.csv")
    assert "gamma is ignored" in caplog.text


def test_a_gap_is_named_by_its_line():
    t = np.delete(np.arange(0, 4, 0.01), slice(100, 249))
    assert "line 102: a gap of 1.5 s" in notes("delta", load("delta", "t,x", np.column_stack([t, 0 * t])))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,x,Pos Y", "no column y, and 'Pos Y' is not read"),
        ("t,x,Y-Position (ft)", "no column y, and 'Y-Position"),
        ("t,x,y_in", "no column y, and 'y_in'"),
        ("t,x,lift [mm]", "no column y, and 'lift"),
        ("t,roll,dz", "no column z, and 'dz'"),
        ("t,roll,up [mm]", "no column z, and 'up"),
        ("t,roll,lift_mm", "no column x, and 'lift_mm'"),
        ("t,z,lift\ns,mm,mm", "no column x, and 'lift'"),
        ("t,z,bank °", "no column alpha, and 'bank"),
        ("t,alpha,gama", "no column gamma, and 'gama'"),
        ("t,alpha,yaw", "no column gamma, .*all the angles in one convention"),
        ("t,z,A", "no column alpha, .*LinuxCNC"),
        ("t,z,qx", "no column alpha, and 'qx'"),
        ("t,u,v", "no column x, y, z, alpha, beta, gamma; .*or name the actuators, leg1"),
    ],
)
@pytest.mark.parametrize("relative", [False, True])
def test_a_heading_that_may_be_a_missing_coordinate_is_refused(header, message, relative):
    with pytest.raises(pmctl.InputError, match=message):
        load("stewart", header, [[0, 0, 0], [1, 0, 0]], relative=relative)


@pytest.mark.parametrize(
    "other", ["load [N m]", "load_N_m", "load_Nm", "speed mm/s", "rate [N/mm]", "state", "temp °C"]
)
def test_a_column_of_another_kind_is_skipped(other):
    motion = load("delta", f"t,x [mm],{other}", [[0, 0, 0], [1, 5, 7]], relative=True)
    assert motion.sample(1)[0] == pytest.approx([0.005, 0, -0.38])


def test_on_a_stack_the_remedy_names_the_module():
    with pytest.raises(pmctl.InputError, match=r"module's name, as in m1_z"):
        load("4sps-sp-x3", "t,m1_x [mm],z [mm]", [[0, 0, 0], [1, 0, 2]])


@pytest.mark.parametrize("header", ["t,x,theta1,theta2,theta3", "t,x,y,theta1,theta2"])
def test_actuators_beside_a_part_of_the_pose_are_refused(header):
    with pytest.raises(pmctl.InputError, match=r"both a part of the pose \(x.*positions \(theta1, theta2"):
        load("delta", header, [[0, 0, 0, 0, 0], [1, 0.05, 0, 0, 0]])


def test_the_whole_pose_overrules_actuators_and_says_so(caplog):
    motion = load("delta", "t,x,y,z,theta1", [[0, 0, 0, -0.4, 0], [1, 0.05, 0, -0.4, 0]])
    assert motion.sample(1)[0] == pytest.approx([0.05, 0, -0.4])
    assert "theta1 is ignored, since the table gives the whole pose" in caplog.text


def test_rows_near_zero_suggest_relative_only_if_home_is_elsewhere(caplog):
    load("delta", "t,surge [mm]", [[0, 0], [1, 10]])
    load("delta", "t,heave [mm]", [[0, 0], [1, 10]], relative=True)
    assert "--relative" not in caplog.text
    load("delta", "t,heave [mm]", [[0, 0], [1, 10]])
    assert "heave stays near zero, but at home it is -0.38 m" in caplog.text


@pytest.mark.parametrize(("relative", "remedy"), [(True, "row\\."), (False, "row, and add --relative")])
def test_a_recording_from_another_origin_is_named(relative, remedy):
    motion = load(
        "delta", "t,x [m],y [m],z [m]", [[0, 1.2, 0.3, 0.9], [1, 1.21, 0.3, 0.9]], relative=relative
    )
    with pytest.raises(pmctl.PreflightError, match=f"subtract the first row from every {remedy}"):
        notes("delta", motion)


def test_a_quaternion_must_have_unit_length():
    with pytest.raises(pmctl.InputError, match="line 3: qx, qy, qz, qw has length 0"):
        load("stewart", "t,qx,qy,qz,qw", [[0, 0, 0, 0, 1], [1, 0, 0, 0, 0]])

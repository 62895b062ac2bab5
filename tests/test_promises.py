"""What has been released keeps working: the public names, and a sample of each format's every version."""

import inspect
import re
from operator import attrgetter
from typing import get_type_hints

import numpy as np
import pytest

import pmctl
from pmctl.testing import DriveContract
from support import HERE, rig

V1 = HERE / "samples" / "v1"

# A release may add to these lists, at their ends, and nothing else.
ARGUMENTS = {
    "load_rig": "source overrides",
    "load_motion": "rig source smooth relative",
    "check": "rig motion",
    "connect": "rig backend rate controller fast log overwrite drive",
    "read_log": "path",
    "Robot.move_to": "self pose duration wait",
    "Robot.follow": "self motion duration wait",
    "Robot.set_target": "self pose",
    "Robot.wait": "self",
    "Robot.sleep": "self seconds",
    "Robot.stop": "self",
    "Robot.pause": "self",
    "Robot.resume": "self",
    "Robot.reset": "self confirm_pose",
    "Robot.abort": "self",
    "Robot.set_speed": "self share",
    "Robot.set_payload": "self mass center_of_mass inertia",
    "Robot.set_wrench": "self wrench",
    "Robot.set_impedance": "self stiffness damping",
    "get_include": "",
    "Motion.sample": "self t",
    "Mechanism.inverse_kinematics": "self pose",
    "Mechanism.forward_kinematics": "self q guess",
    "Mechanism.jacobian": "self pose",
    "Mechanism.singularity_margin": "self pose",
    "Mechanism.actuator_motion": "self pose velocity acceleration",
    "Mechanism.inverse_dynamics": "self pose velocity acceleration wrench",
    "Mechanism.forward_dynamics": "self pose velocity tau wrench",
    "Mechanism.mass_matrix": "self pose",
    "Mechanism.coriolis_matrix": "self pose velocity",
    "Mechanism.gravity_vector": "self pose",
    "Mechanism.tip_pose": "self pose",
    "Mechanism.tip_motion": "self pose velocity acceleration",
    "Mechanism.tip_jacobian": "self pose",
    "analysis.mobility": "rig pose",
    "analysis.workspace": "rig kind at ranges cells progress",
    "analysis.singularities": "rig axes at ranges cells progress",
    "analysis.stiffness": "rig pose wrench bending",
    "analysis.stiffness_map": "rig axes at ranges cells bending progress",
    "analysis.assembly_modes": "rig q starts progress",
    "analysis.sizing": "rig motion wrench progress",
    "analysis.reactions": "rig motion times wrench axes progress",
    "analysis.resolve_tip": "rig target guess",
    "analysis.Analysis.save": "self path",
    "analysis.Analysis.figure": "self",
    "analysis.Multibody": "rig",
    "analysis.Multibody.actuator_motion": "self pose velocity acceleration",
    "analysis.Multibody.inverse_dynamics": "self pose velocity acceleration wrench",
    "analysis.Multibody.forward_dynamics": "self pose velocity tau wrench method",
    "analysis.Multibody.simulate": "self pose velocity tau duration step wrench method correct_drift",
    "papers.hu.forward_solutions": "q base length width",
    "papers.du.forward": "rig q",
    "papers.du.inverse": "rig pose",
    "papers.du.decoupling": "rig q",
    "papers.wang.motion": "t",
    "papers.wang.forward_kinematics": "q",
    "papers.wang.inverse_dynamics": "q qd qdd",
    "papers.ruggiu.auto_test": "rig motion duration step method",
    "motions.point_to_point": "start end duration",
    "motions.polynomial": "coefficients duration",
    "motions.sinusoid": "center amplitude frequency duration phase ramp power",
    "motions.circle": "center radius duration plane turns phase ramp",
    "motions.pick_and_place": "start end lift duration",
    "motions.actuator_space": "mechanism law",
    "motions.waypoints": "times poses",
    "motions.retime": "rig motion repeated reserve wrench",
    "motions.sequence": "motions",
    "drives.quantity": "unit",
    "drives.include_path": "",
    "drives.Driver.explain": "self index status_code",
    "drives.Driver.exchange": "self index request is_reply",
    "drives.DriveNode.node_id": "self first",
    "drives.DriveNode.shaft": "self ratio",
    "drives.DriveNode.setting_error": "self key problem",
    "drives.EmulatedDrive": "context node",
    "drives.EmulatedDevice.install": "context nodes",
    "drives.Servo.command": "self position velocity torque kp kd limit carry",
}
RIG_ATTRIBUTES = "name description mechanism actuators demo path gravity limits geometry settings"
LIMITS = """min_singularity_margin stop_time ramp_time max_saturation max_stall thermal_time blocked_force
    max_disagreement law_deadline model_error max_sag max_angular_sag stream_share jerk_time"""


def test_a_rig_has_exactly_the_promised_attributes():
    sample = rig("delta")
    assert {name for name in dir(sample) if not name.startswith("_")} == set(RIG_ATTRIBUTES.split())
    assert list(vars(sample.limits)) == LIMITS.split()
    assert list(sample.geometry) == ["platform", "modules", "limbs"]
    assert list(sample.settings) == ["servo", "homing", "stop"]


@pytest.mark.parametrize("name", ARGUMENTS)
def test_released_arguments_remain(name):
    assert list(inspect.signature(attrgetter(name)(pmctl)).parameters) == ARGUMENTS[name].split()


# The interface for drives. These lists, too, may only grow.
DRIVE_MEMBERS = {
    "Capabilities": "torque_command torque_feedback position_feedback watchdog watchdog_holds integrator "
    "switches",
    "Drive": "driver emulator capabilities links settings emulator_settings",
    "DriveNode": "axis actuator drive file is_incremental travel_margin settings bus capabilities node_id "
    "shaft setting_error",
    "Driver": "node_ids max_lag nodes link_settings period originals may_enable cycle_frames prepare explain "
    "restore holds origin uses_fd shaft exchange transmit listen describe link_error no_answer_error warn",
    "EmulatedDevice": "install state boot receive overheat poll split",
    "EmulatedDrive": "install now",
    "EmulatorContext": "machine medium settings speed_lag",
    "Frame": "id data extended remote fd",
    "Servo": "ratio position velocity torque wanted_torque command",
    "Settings": "file_keys model_config",
    "include_path": "",
    "quantity": "",
}
DRIVE_CIMPORTS = """
    ESTOP_SWITCH HOME_SWITCH LOWER_SWITCH UPPER_SWITCH DISABLE ENABLE FAILED OFF ON QUERY RUN
    Driver Motor mid_period_position store_feedback EXTENDED FD REMOTE Packet MAX_AXES
"""
DRIVE_FIELDS = {
    "drives/driver.pxd": "count motors link servo torque_only tick answered_tick senses_velocity encode "
    "decode find enabling_step quantise node_id ratio requested cycles_requested target correction "
    "measured switches status holding status_code position velocity torque",
    "links/link.pxd": "put id flags length data",
}
CONTRACT_SETTINGS = "drive overrides link resolution overheat_message clears_faults reports_restart"


def test_the_interface_for_drives_is_what_was_promised():
    def members(each):
        names = {*vars(each), *vars(each).get("__annotations__", ())}
        return {name for name in names if not name.startswith("_")}

    found = {name: members(getattr(pmctl.drives, name)) for name in pmctl.drives.__all__}
    assert found == {name: set(names.split()) for name, names in DRIVE_MEMBERS.items()}
    assert set(CONTRACT_SETTINGS.split()) <= {*dir(DriveContract), *get_type_hints(DriveContract)}


def test_a_compiled_driver_finds_what_was_promised():
    imports = re.findall(r"cimport (\([^)]*\)|.*)", (HERE.parent / "pmctl" / "drives.pxd").read_text())
    assert re.findall(r"\w+", " ".join(imports)) == DRIVE_CIMPORTS.split()
    for file, names in DRIVE_FIELDS.items():
        code = re.sub("#.*", "", (HERE.parent / "firmware_bridge" / file).read_text())
        assert set(names.split()) <= set(re.findall(r"\w+", code))


def test_every_public_name_loads_and_every_error_has_one_root():
    public = [getattr(pmctl, name) for name in pmctl.__all__]
    errors = [each for each in public if isinstance(each, type) and issubclass(each, Exception)]
    assert len(errors) == 7
    assert all(issubclass(each, pmctl.PmctlError) for each in errors)


def test_rig_file_version_1():
    sample = pmctl.load_rig(V1 / "rig.toml")
    m = sample.mechanism
    assert m.pose_names == ("x", "y", "z", "yaw")
    # Zhao's L1 and L4 at home, and two 3-4-5 triangles.
    assert 1e3 * m.inverse_kinematics(m.home)[:4] == pytest.approx([63.0743, 59.7931, 50, 30], abs=1e-4)
    assert sample.actuators[0].ratio == pytest.approx(-2000 * np.pi)
    assert pmctl.check(sample)["duration"] == 0.2
    with pmctl.connect(sample, "emulator") as robot:
        robot.follow(sample.demo)
    assert robot.summary["buses"][0]["load"] == pytest.approx((17 + 5 * 9) * 10 / 2000)


def test_linkage_keys_version_1():
    sample = pmctl.load_rig(V1 / "linkages.toml")
    m = sample.mechanism
    assert m.pose_names == (
        "hu_x",
        "hu_y",
        "hu_z",
        "hu_sigma",
        "du_x",
        "du_z",
        "du_beta",
        "du_gamma",
        "top_x",
        "top_y",
        "top_phi",
    )
    # Hu's leg, Du's measured angles, and a right angle.
    q = m.inverse_kinematics(m.home)
    assert q[[0, 4, 7, 10]] == pytest.approx([0.702229, 2.605841, 1.435434, np.pi / 2], abs=1e-6)
    assert m.tip_pose(m.home)[2] == pytest.approx(0.7 + 0.01 + 0.28392)
    assert sample.demo.sample(0.125)[0][2] == pytest.approx(0.7 + 0.004 / 4)


def test_supervision_keys_version_1():
    with pmctl.connect(V1 / "supervised.toml", rate=250, fast=True, log="run.mcap"):
        pass
    for log in map(pmctl.read_log, ["run.mcap", V1 / "supervised.mcap"]):
        assert log.summary["ending"] == "park"
        assert log["state"][10] == 5
        assert log["pose_reference"][log["state"] == 1][-1] == pytest.approx([0, 0, -0.3], abs=1e-5)
        assert log["wrench"][log["state"] == 1, 2].mean() == pytest.approx(-2.2, abs=1)


def test_servo_and_truth_keys_version_1():
    with pmctl.connect(V1 / "fitted.toml", fast=True) as robot:
        robot.follow(robot.rig.demo, 1.0)
    assert robot.rig.actuators[2].coulomb_friction == 2.191
    assert robot.summary["tracking_rms"] < 5e-6  # only against the machine that it was fitted to


def test_motion_files_version_1():
    motion = pmctl.load_motion("delta", V1 / "motion.toml")
    millimetres = {0: [10, 0, 0], 1.5: [0, 0, 0], 2.4: [20, 10, -10], 3.5: [0, 10, 0], 4.5: [20, 0, -20]}
    millimetres |= {5: [40, 0, 0], 5.5: [20, 0, 15], 6: [0, 0, 0]}
    m = rig("delta").mechanism
    offsets = 1e3 * (motion.sample(list(millimetres))[0] - m.home)
    assert offsets == pytest.approx(np.array(list(millimetres.values())), abs=1e-6)
    assert m.inverse_kinematics(motion.sample(7)[0]) == pytest.approx(
        [0.343846, 0.243846, 0.243846], abs=1e-6
    )


def test_log_version_1():
    log = pmctl.read_log(V1 / "run.mcap")
    assert log.complete
    assert log.rig_file == (V1 / "rig.toml").read_text()
    assert (log.run["format"], log.run["overrides"]) == (1, {"simulation.seed": 4})
    assert log.actuator_names == ("hip", "knee", "leg", "slider", "crank")
    assert log["t"] == pytest.approx(np.arange(log.summary["cycles"]) * 1e-3)
    assert log["pose_reference"][[0, -1], 2] == pytest.approx([0.110, 0.112])
    assert log["q"][0, 2:4] == pytest.approx([0.05, 0.03])
    released = "t state tracked missed lateness compute singularity_margin pose_reference pose q_reference"
    assert set(log) >= {
        *released.split(),
        "qd_reference",
        "q",
        "qd",
        "tau",
        "q_command",
        "qd_command",
        "tau_command",
        "age",
        "switches",
    }

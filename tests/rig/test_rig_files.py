import re
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._rig.rig import CATALOGUE as FOLDER
from support import CATALOGUE, assert_close, random_states, rig


def edited(name, old, new):
    text = (FOLDER / f"{name}.toml").read_text()
    assert old in text
    Path("mine.toml").write_text(text.replace(old, new, 1))
    return "mine.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('mass = "0.5 kg"', 'mas = "0.5 kg"', "platform.mas: unknown key; did you mean mass?"),
        ("[limits]", "[limit]", "limit: unknown key; did you mean limits?"),
        ('"0.5 kg"', "0.5", 'platform.mass: 0.5 is not a quantity; give mass with its unit, as in "1.5 kg"'),
        ('"0.5 kg"', '"0.5 m"', "platform.mass: 'm' is not a unit of mass; use one of kg, g"),
        ('"0.5 kg"', '"-1 kg"', "platform.mass: '-1 kg' is not allowed; make it greater than or equal to 0"),
        ('"0.5 kg"', '"1,500 kg"', "platform.mass: '1,500 kg' is ambiguous; write 1.500 or 1500"),
        ('mass = "0.5 kg"', 'mass = "0.5 kg"\nMass = "1 kg"', "platform.mass: it appears twice"),
        ('"0.5 kg"', "0.5 kg", "not valid TOML"),
        (
            "gear_ratio = 10",
            'gear_ratio = "10"',
            "defaults.actuator.gear_ratio: '10' has the wrong type; give",
        ),
        ("gear_ratio = 10", "gear_ratio = nan", "defaults.actuator.gear_ratio: nan is not allowed; make it"),
        ("sign = 1", "sign = 0", "defaults.actuator.sign: 0 is not allowed; make it 1 or -1"),
        ('max_speed = "15 rad/s"', "", "actuators.theta1.max_speed: missing; add this key"),
        ('"crank-link"', '"crank"', "defaults.limb.type: unknown type 'crank'; did you mean crank-link?"),
        ("theta2 = {}", "", "limbs.arm2.actuator: there is no [actuators.theta2]; add it"),
        ("theta2 = {}", 'theta2 = { kp = "3 N/m" }', "actuators.theta2.kp: 'N/m' is not a unit of angular"),
        (
            'actuator = "theta2"',
            'actuator = "theta1"',
            "limbs.arm2.actuator: theta1 already drives limb arm1",
        ),
        ('"translation"', '"free"', "actuators: there are 3, but a free platform takes 6 to 16; change"),
        ('"450 mm"', '"100 mm"', "limbs.arm1: impossible geometry: limb arm1 is 95.6 mm short"),
        ('"120 deg"', '"0 deg"', "home: impossible geometry: the rig is singular at home"),
        ("[0, 1, 0]", "[1, 1, 0]", "defaults.limb.zero_direction: not at right angles to `axis`; correct"),
        (
            '"[-45, 90] deg"',
            '"[20, 90] deg"',
            "defaults.actuator.travel: at home theta1 is at 0.243846 rad",
        ),
        ('"[-45, 90] deg"', '"[90, -45] deg"', "defaults.actuator.travel: the range is empty; give"),
        ('z = "-380 mm"', "", "home.z: missing; add this key"),
        ('lift = "25 mm"', 'lfit = "25 mm"', "demo.segments.1.lfit: unknown key; did you mean lift?"),
        ("format = 1", "", "format: no valid format version; start the file with: format = 1"),
        ("format = 1", "format = 2", "format: this pmctl reads up to 1, not 2; upgrade pmctl"),
    ],
)
def test_errors_name_file_key_and_remedy(old, new, message):
    with pytest.raises(pmctl.InputError) as caught:
        pmctl.load_rig(edited("delta", old, new))
    assert str(caught.value).startswith(f"mine.toml: {message}")


def test_no_line_of_a_rig_file_can_be_garbled_into_a_crash():
    lines, random = (FOLDER / "3rpapar.toml").read_text().splitlines(), np.random.default_rng(0)
    values = ["0", "-1", "1e400", "true", "[]", "{}", "[[1]]", '""', '"0 mm"', '"1e9 mm"', "{ type = 1 }"]
    refused = 0
    for number, line in enumerate(lines):
        for value in random.choice(values, 4, replace=False) if "=" in line else ():
            garbled = [*lines[:number], f"{line.partition('=')[0]} = {value}", *lines[number + 1 :]]
            Path("mine.toml").write_text("\n".join(garbled))
            try:
                assert pmctl.load_rig("mine.toml").demo.duration > 0
            except pmctl.InputError:
                refused += 1
    assert refused > 150


@pytest.mark.parametrize(
    ("given", "message"),
    [("delt", "did you mean delta"), ("no.toml", "no.toml: cannot be read"), (None, "give a catalogue name")],
)
def test_an_unknown_rig_is_named(given, message):
    with pytest.raises(pmctl.InputError, match=message):
        pmctl.load_rig(given)


def test_a_rig_of_another_size_needs_only_another_file():
    text = (FOLDER / "stewart.toml").read_text()
    Path("big.toml").write_text(text.replace(' mm"', ' in"'))
    small, big = rig("stewart").mechanism, pmctl.load_rig(Path("big.toml")).mechanism
    pose = random_states("stewart")[0]
    scaled = pose * [25.4, 25.4, 25.4, 1, 1, 1]
    assert_close(big.inverse_kinematics(scaled), 25.4 * small.inverse_kinematics(pose), 1e-14)


def test_a_payload_off_centre_adds_its_weight_and_its_moment():
    payload = {"platform.carries.camera": {"mass": "2 kg", "center_of_mass": "[100, 0, 0] mm"}}
    bare, loaded = rig("stewart").mechanism, pmctl.load_rig("stewart", payload).mechanism
    extra = loaded.gravity_vector(bare.home) - bare.gravity_vector(bare.home)
    assert extra == pytest.approx([0, 0, 19.62, 0, -1.962, 0], abs=1e-12)
    assert (loaded.mass_matrix(bare.home) - bare.mass_matrix(bare.home))[5, 5] == pytest.approx(0.02)


def test_overrides_reach_one_actuator_or_all_and_last_for_one_load():
    changed = pmctl.load_rig("delta", {"defaults.actuator.kp": "70 N m/rad", "actuators.theta2.kp": 50})
    assert [actuator.kp for actuator in changed.actuators] == [70, 50, 70]
    assert [actuator.kp for actuator in pmctl.load_rig("delta").actuators] == [90, 90, 90]
    assert pmctl.load_rig("delta", {"demo.segments.2.duration": "2 s"}).demo.duration == 2.5


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"platform.mas": "1 kg"}, r"platform.mas \(overridden\): unknown key"),
        (
            {"home.z": -400},
            "give length with its unit",
        ),  # the file has millimetres: a bare number is ambiguous
        ({"defaults.limb.azimuth": "1 deg"}, "every limb has its own"),
        ({"demo.segments.7.duration": "1 s"}, "pick from 1 to 2"),
        (["platform.mass"], "give a dict"),
    ],
)
def test_bad_overrides_are_refused(overrides, message):
    with pytest.raises(pmctl.InputError, match=message):
        pmctl.load_rig("delta", overrides)


@pytest.mark.parametrize("name", CATALOGUE)
def test_demos_start_and_end_at_rest(name):
    demo = rig(name).demo
    pose, velocity, acceleration = demo.sample([0, demo.duration])
    assert pose[0] == pytest.approx(pose[1], abs=1e-12)
    assert np.abs([velocity, acceleration]).max() < 1e-12


def shouted(text):
    return re.sub(r"\b(TRUE|FALSE|MN)\b", lambda match: match[0].lower(), text.upper())


@pytest.mark.parametrize("name", [*CATALOGUE, "chains/3-rps"])
def test_a_rig_file_in_capitals_is_the_same_rig(name):
    text = (FOLDER / f"{name}.toml").read_text()
    # `dependent` lists coordinates by their exact names.
    lines = [line if line.startswith("dependent") else shouted(line) for line in text.splitlines()]
    Path("mine.toml").write_text("\n".join(lines))
    mine, theirs = (pmctl.check(each)["actuators"] for each in ("mine.toml", FOLDER / f"{name}.toml"))
    assert list(mine.values()) == list(theirs.values())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_rig_file_as_a_european_windows_saves_it(encoding):
    text = (FOLDER / "delta.toml").read_text().replace(' deg"', '\N{DEGREE SIGN}"')
    text = text.replace("urad", "\N{MICRO SIGN}rad").replace("cm^2", "cm\N{SUPERSCRIPT TWO}")
    text = re.sub(r'= "(-?\d+)\.(\d+ [^"]*)"', "=\N{NO-BREAK SPACE}\u201e \\1,\\2 \u201c", text)
    assert "0,5 kg" in text
    Path("mine.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert pmctl.load_rig("mine.toml").actuators == rig("delta").actuators
    assert pmctl.check("mine.toml")["actuators"] == pmctl.check("delta")["actuators"]


def test_an_own_key_and_an_override_win_in_any_letter_case():
    path = edited("delta", "theta2 = {}", 'theta2 = { KP = "50 N m/rad" }')
    changed = pmctl.load_rig(path, {"Actuators.THETA3.Kp": 60})
    assert [actuator.kp for actuator in changed.actuators] == [90, 50, 60]


@pytest.mark.parametrize(
    ("new", "remedy"),
    [("gear_ratio = 10,5", "decimal point"), ("gear_ratio = True", "lower case"), ("My rig", "with #")],
)
def test_slips_in_the_syntax_get_their_own_remedy(new, remedy):
    with pytest.raises(pmctl.InputError, match=f"at line 36.*{remedy}"):
        pmctl.load_rig(edited("delta", "gear_ratio = 10", new))

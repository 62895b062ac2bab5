from pathlib import Path

import numpy as np
import pytest

import pmctl
from support import rig


def load(*segments, name="delta"):
    lines = [f'{{ {each}, duration = "1 s" }},' for each in segments]
    Path("motion.toml").write_text("\n".join(["format = 1", "segments = [", *lines, "]"]))
    return pmctl.load_motion(rig(name), "motion.toml")


def test_lift_is_against_gravity():
    segment = 'type = "pick-and-place", by = { x = "5 mm" }, lift = "4 mm"'
    assert load(segment).sample(0.5)[0][2] == pytest.approx(-0.376)
    assert load(segment, name="3rpapar").sample(0.5)[0][2] == pytest.approx(0.106)  # its z points down


@pytest.mark.parametrize(
    ("name", "gravity", "rise"),
    [
        ("delta", [0, -9.81, 0], [0, 1, 0]),
        ("delta", [6, 0, -8], [-0.6, 0, 0.8]),
        ("delta", [0, 0, 0], [0, 0, 1]),
        ("2t1r", [6, 0, -8], [0, 1.25, 0]),  # it has no x, and gains the height along its own z
    ],
)
def test_lift_is_against_gravity_however_the_rig_is_mounted(name, gravity, rise):
    load('type = "pick-and-place", by = {}, lift = "4 mm"')
    mounted = pmctl.load_rig(name, {"gravity": f"{gravity} m/s^2"})
    top = pmctl.load_motion(mounted, "motion.toml").sample(0.5)[0]
    assert top - mounted.mechanism.home == pytest.approx(0.004 * np.array(rise))


def test_a_level_rig_cannot_lift():
    load('type = "pick-and-place", by = {}, lift = "4 mm"')
    with pytest.raises(pmctl.InputError, match=r"segments\.1\.lift: .*against gravity"):
        pmctl.load_motion(pmctl.load_rig("2t1r", {"gravity": "[9.81, 0, 0] m/s^2"}), "motion.toml")


def test_a_circle_may_go_round_from_where_the_rig_is():
    motion = load('type = "circle", center = { y = "30 mm" }')
    expected = np.array([[0, 0, -0.38], [0, 0.06, -0.38], [0, 0, -0.38]])
    assert motion.sample([0, 0.5, 1])[0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        (['type = "line"'], "segments.1.type: unknown type 'line'"),
        (['type = "move"'], "segments.1.to: give either `to`, a pose, or `by`"),
        (['type = "move", to = { alpha = "1 deg" }'], "segments.1.to.alpha: unknown coordinate 'alpha'"),
        (['type = "move", to = { x = "1 deg" }'], "segments.1.to.x: 'deg' is not a unit of length"),
        (['type = "circle"'], "segments.1.radius: the circle has no size"),
        (
            ['type = "hold"', 'type = "circle", radius = "1 cm"'],
            "segments.2: it does not start where the segment before it ends; insert a move with "
            'to = { x = "0.01 m", y = "0 m", z = "-0.38 m" }',
        ),
        (
            ['type = "hold"', 'type = "sinusoid", amplitude = { x = "1 cm" }, frequency = "1 Hz"'],
            "segments.2: the velocity or the acceleration jumps",
        ),
    ],
)
def test_errors_name_file_key_and_remedy(segments, message):
    with pytest.raises(pmctl.InputError) as caught:
        load(*segments)
    assert str(caught.value).startswith(f"motion.toml: {message}")


def test_letter_case_and_decimal_commas_mean_nothing():
    Path("motion.toml").write_text(
        'Format = 1\n[[Segments]]\nType = " Sinusoid"\nAmplitude = { X = "2,5 CM" }\n'
        'FREQUENCY = { x = "0,25 hz" }\nDuration = "1 S"\nSpace = "POSE"\n',
        encoding="utf-16",
        newline="\r\n",
    )
    assert pmctl.load_motion("delta", "motion.toml").sample(1)[0] == pytest.approx([0.025, 0, -0.38])


def test_a_coordinate_may_not_stand_twice():
    with pytest.raises(pmctl.InputError, match=r"segments\.1\.to\.x: it appears twice"):
        load('type = "move", to = { x = "1 mm", X = "2 mm" }')


def load_after_start(rows, start, relative="false"):
    Path("a.csv").write_text(rows)
    segment = f'type = "waypoints", file = "a.csv", relative = {relative}'
    Path("motion.toml").write_text(f"format = 1\nstart = {{ {start} }}\nsegments = [{{ {segment} }}]")
    return pmctl.load_motion(rig("delta"), "motion.toml")


@pytest.mark.parametrize(
    ("rows", "relative"),
    [
        ("t,z\n0,0\n1,-0.01", "true"),
        ("t,z\n0,-0.4\n1,-0.39", "false"),
        ("t,x,y,z\n0,0,0,0\n1,0,0,0.01", "true"),
    ],
)
def test_a_start_that_the_table_would_drop_is_refused(rows, relative):
    with pytest.raises(pmctl.InputError, match=r'start: the table starts at \{ x = "0 m".*remove `start`'):
        load_after_start(rows, 'X = "50 mm"', relative)
    assert load_after_start(rows, 'x = "0 mm"', relative).sample(0)[0][0] == 0


def test_a_table_of_whole_poses_overrules_the_start_and_says_so(caplog):
    motion = load_after_start("t,x,y,z\n0,0,0,-0.4\n1,0,0,-0.39", 'x = "50 mm"')
    assert motion.sample(0)[0] == pytest.approx([0, 0, -0.4])
    assert "`start` is ignored" in caplog.text

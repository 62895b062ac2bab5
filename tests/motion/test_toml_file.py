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
    with pytest.raises(pmctl.InputError, match=r"segments\.1\.to\.x: it stands twice"):
        load('type = "move", to = { x = "1 mm", X = "2 mm" }')

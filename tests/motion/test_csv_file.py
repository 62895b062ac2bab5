from pathlib import Path

import numpy as np
import pytest

import pmctl
from support import rig


def load(text):
    Path("path.csv").write_text(text, encoding="utf-8")
    return pmctl.load_motion(rig("2t1r"), "path.csv")


@pytest.mark.parametrize(
    "text",
    [
        "t,y,z,alpha\n0,0,0.045,0\n1.5,0.0125,0.044,0.08726646259971647\n",
        "t [s],y [mm],z [mm],alpha [deg]\n0,0,45,0\n1.5,12.5,44,5",
        "alpha [\N{DEGREE SIGN}], Z (cm), note, Time [ms], y[mm]\n"
        "0, 4.5, start, 200, 0\n5, 4.4, , 1700, 12.5\n",
        "Trial 3\n\nt;y [mm];z [mm];alpha [deg]\n0;0;45;0\n\n1,5;12,5;44;5\n;;;\n",
        '# format = 1\n"t"\t"y [mm]"\t"z [mm]"\t"alpha [deg]"\n0\t0\t45\t0\n# go\n"1.5"\t1.25e1\t44\t+5\n',
        "# t,y [mm],z [mm],alpha [deg]\n0,0,45,0\n0,0,45,0\n1.5,12.5,44,5,\n",
    ],
)
def test_the_same_motion_however_it_is_written(text):
    motion = load(text)
    assert motion.duration == pytest.approx(1.5)
    assert motion.sample([0, 1.5])[0] == pytest.approx(np.array([[0, 0.045, 0], [0.0125, 0.044, np.pi / 36]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: no column t, y, z, alpha"),
        ("y,z,alpha\n0,0,0\n", "line 1: no column t"),
        ("t,y,z,alpha,y\n", "line 1: column y appears twice"),
        ("t,y [deg],z,alpha\n", "line 1: column y: 'deg' is not a unit of length"),
        ("t,y,z,alpha\n0,0,0,0\n", "1 row"),
        ("t,y,z,alpha\n0,0,0,0\n1,,0,0\n", "line 3: column y is empty"),
        ("t,y,z,alpha\n0,0,0,0\n1,0,NaN,0\n", "line 3: column z holds 'NaN'"),
        ("t,y,z,alpha\n####\n#N/A,0,0,0\n1,0,0,0\n2,0,0,0\n", "line 3: column t holds '#N/A'"),
        ("t,y,z,alpha\n0,0,0,0\n1,0,0\n", "line 3: column alpha is empty"),
        ("t,y,z,alpha\n0,0,0,0\n1,0,0,04,0\n", "line 3: more cells than the header"),
        ("t;y;z;alpha\n0;0;0,5;0\n1.000;0;0;0\n", "line 3: the numbers use both"),
        ("t,y,z,alpha\n1,0,0,0\n1,1,0,0\n", "line 3: t goes from 1 to 1"),
        ("# format = 2\nt,y,z,alpha\n", "format: this pmctl reads up to 1"),
    ],
)
def test_errors_name_file_and_line(text, message):
    with pytest.raises(pmctl.InputError) as caught:
        load(text)
    assert str(caught.value).startswith(f"path.csv: {message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\nt [ms],y,z,alpha\n0,0,0,0\n\n20,0,0,0\n10,0,0,0\n", "line 6: t goes from 20 to 10.*sort"),
        ("t,y,z,alpha\n0,0,0,0\n2e9,0,0,0\n", "line 3: t is over.*unit"),
    ],
)
def test_bad_times_are_named_in_the_files_unit(text, message):
    with pytest.raises(pmctl.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("t;x[mm];y;z[mm]\n0;0;0;-380\n1;1,234;0;-380\n", "line 3: column x holds '1,234'"),
        ("t,x[mm],y,z[mm],n\n0,0,0,-380,7\n1,1.234,0,-380\n", "line 3: fewer cells"),
    ],
)
def test_what_format_1_reads_is_still_read_and_the_doubt_is_told(text, doubt):
    Path("path.csv").write_text(text)
    assert pmctl.load_motion("delta", "path.csv").sample(1)[0][0] == pytest.approx(1.234e-3)
    assert doubt in " ".join(pmctl.check("delta", "path.csv")["notes"])

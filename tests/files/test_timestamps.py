from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._files.table import read_table
from pmctl._files.units import LENGTH, TIME


def read(heading, times):
    Path("a.csv").write_text(f"{heading};x\n" + "".join(f"{each};0\n" for each in times))
    return read_table(Path("a.csv"), {"t": TIME, "x": LENGTH}).columns["t"]


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("t", ["1760000000.9995", "1760000001.0005", "1760000002.4995"]),
        ("t [ms]", ["1760000000999,5", "1760000001000,5", "1760000002499,5"]),
        ("t", ["1760000000000", "1760000000001", "1760000001500"]),
        ("t", ["1760000000000001", "1760000000001001", "1760000001500001"]),
        ("t_ns", ["1760000000000000123", "1760000000001000123", "1760000001500000123"]),
        ("t [ns]", ["0", "1000000", "1500000000"]),
        ("t", ["23:59:59.999", "00:00:00", "0:00:01,499"]),
        ("t [hh:mm:ss]", ["11:59:59.999 AM", "12:00:00 PM", "12:00:01.499 PM"]),
        ("t", ["59:59.999", "00:00.0", "00:01.499"]),
        ("t (UTC)", ["2025-12-31T23:59:59.999Z", "2026-01-01T00:00:00Z", "2026-01-01T00:00:01.499Z"]),
        ("t", ["2025-10-26 02:59:59.999+02:00", "2025-10-26 02:00:00+01:00", "2025-10-26 02:00:01.499+01"]),
        ("t", ["01/02/2025 23:59:59.999", "02/02/2025 00:00:00", "02/02/2025 00:00:01.499"]),
        ("t", ["2025-12-31 23:59:59.999", "2026-01-01", "2026-01-01 00:00:01.499"]),
        ("t", ["4 Mar 2025 10:00:00", "4 Mar 2025 10:00:00.001", "4 Mar 2025 10:00:01.5"]),
        ("t", ["0 days 00:00:00", "0 days 00:00:00.001000", "0 days 00:00:01.500000"]),
    ],
)
def test_timestamps_give_the_same_times_as_seconds(heading, times, monkeypatch):
    assert read(heading, times) == pytest.approx([0, 0.001, 1.5], abs=1e-15)
    monkeypatch.setattr("pmctl._files.rows._BLOCK", 1)  # so that NumPy reads the later rows
    assert read(heading, times) == pytest.approx([0, 0.001, 1.5], abs=1e-15)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["12:30", "12:31"], "line 2: .*hours and minutes, or minutes and seconds"),
        (["12:30:00", "5"], "line 3: .*give a time such as"),
        (["12:30:00", "30:01.5"], "line 3: .*as the first row's"),
        (["01/02/2025 10:00:00", "02/02/2025 10:00:01"], "line 3: .*day and month"),
        (["2025-02-30 10:00:00"], "line 2: .*no such date"),
        (["140558.0", "140559.0", "140600.0"], r"line 4: .*without colons.*'t \[s\]'"),
        (["95959,9", "100000,0"], "line 3: .*without colons"),
        (["20251230235958", "20251230235959", "20251231000000"], "line 4: .*without colons"),
        (["1760000000", "nan"], "line 3: column t holds 'nan'"),
    ],
)
def test_doubtful_times_are_refused(times, message):
    with pytest.raises(pmctl.InputError, match=message):
        read("t", times)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("t [s]", [140558, 140559, 140600]),
        ("t", [140558, 140559, 140560]),
        ("t", [10000, 10050, 10100]),
        ("t", [58, 59, 100]),
        ("t", [1760000058, 1760000059, 1760000100]),
    ],
)
def test_seconds_are_not_taken_for_clock_times(heading, times):
    assert np.diff(read(heading, times)).tolist() == np.diff(times).tolist()

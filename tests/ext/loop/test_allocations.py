"""A short run of benchmarks/allocations.py."""

import json
import subprocess
import sys

from support import HERE


def test_the_loops_thread_never_calls_the_allocator():
    command = [sys.executable, HERE.parent / "benchmarks" / "allocations.py", "20000", "--no-wire"]
    *native, python = map(
        json.loads, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    )
    assert [run["calls"] for run in native] == [0] * 5
    assert native[0]["cycles"] > 20_000
    assert python["calls"] > python["cycles"]

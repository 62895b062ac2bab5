"""Both sides' parsers under the address and undefined-behaviour sanitizers."""

import os
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from wiring import DEVICE, require

from support import HERE

ROOT = HERE.parent
SANITIZE = ["gcc", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
SANITIZE += [f"-I{DEVICE / 'src'}"]


def runtime():
    require("gcc")
    path = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    require(path)
    return path


def test_a_million_damaged_frames_and_random_messages_to_the_device():
    runtime()
    sources = [HERE / "bridge" / "device" / "random_input.c", *(DEVICE / "src").glob("*.c")]
    strict = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
    subprocess.run([*SANITIZE, *strict, *sources, "-lm", "-o", "random_input"], check=True)
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    result = subprocess.run(["./random_input"], capture_output=True, text=True, env=environment)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines() == [
        "1000000 damaged frames: 0 acted on, 0 whole frames after them missed",
        "1000000 random messages: 4 states seen, 0 unsafe forces",
    ]


def test_the_hosts_parsers():
    """On a copy of the package, with the C that Cython made of links and drivers compiled again."""
    library, generated = runtime(), ROOT / "build" / "cython" / "firmware_bridge"
    require(generated)
    folders = {"pmctl": "", "firmware_bridge": "_bridge", "ext": "_ext", "config": "_catalogue"}
    for folder, package in folders.items():
        shutil.copytree(ROOT / folder, Path("pmctl", package))
    shutil.copy(ROOT / "pyproject.toml", "pmctl")  # it lists the drives, should the metadata be stale

    def build(source):
        module = Path("pmctl/_bridge", source.relative_to(generated))
        module = module.with_suffix(sysconfig.get_config_var("EXT_SUFFIX"))
        module.unlink()
        flags = ["-shared", "-fPIC", "-w", f"-I{sysconfig.get_path('include')}"]
        subprocess.run([*SANITIZE, *flags, source, "-o", module], check=True)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        bridge = ROOT / "firmware_bridge"
        parsers = [*bridge.glob("links/*.pyx"), *bridge.glob("drives/**/driver.pyx")]
        list(pool.map(build, [generated / each.relative_to(bridge).with_suffix(".c") for each in parsers]))

    script = "import sys, pytest, pmctl._bridge.links.stream as s; print(s.__file__); sys.exit(pytest.main())"
    result = subprocess.run(
        [
            sys.executable,
            "-c",
            script,
            "-qs",
            "-p",
            "no:cacheprovider",
            HERE / "bridge/drives/test_random_input.py",
        ],
        capture_output=True,
        text=True,
        env=os.environ | {"LD_PRELOAD": library, "ASAN_OPTIONS": "detect_leaks=0"},
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.startswith(str(Path.cwd()))

import re
import subprocess
from pathlib import Path

from wiring import DEVICE, nudge, require

EXAMPLES = DEVICE / "examples"


def test_pmctl_drives_the_cortex_m_example_in_qemu():
    require("make", "arm-none-eabi-gcc", "qemu-system-arm")
    firmware = Path("firmware.elf").resolve()
    subprocess.run(["make", "-C", EXAMPLES / "cortex_m", f"ELF={firmware}"], check=True)
    board = "qemu-system-arm -M mps2-an385 -display none -monitor none -nic none -serial pty -kernel"
    with subprocess.Popen([*board.split(), firmware], stdout=subprocess.PIPE, text=True) as qemu:
        try:
            port = re.search(r"/dev/pts/\d+", qemu.stdout.readline())[0]
            summary = nudge(f"serial:{port}", rate=20, controller="pd")  # its flywheels bear no weight
        finally:
            qemu.kill()
    assert (summary["state"], summary["unconfirmed"]) == ("done", [])


def test_the_arduino_example_compiles():
    hardware = Path("/usr/share/arduino/hardware")
    require("arduino-builder", "avr-gcc", hardware / "arduino" / "avr")
    for folder in ("libraries", "build"):
        Path(folder).mkdir()
    Path("libraries/pmctl").symlink_to(DEVICE)
    command = (
        f"arduino-builder -compile -hardware {hardware} -hardware /usr/share/arduino-builder -tools /usr/bin"
    )
    command += " -libraries libraries -fqbn arduino:avr:mega:cpu=atmega2560 -warnings all"
    command += " -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=9"  # Debian's core expects this of float.h
    result = subprocess.run(
        [
            *command.split(),
            "-build-path",
            Path("build").resolve(),
            EXAMPLES / "arduino_rig" / "arduino_rig.ino",
        ],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert not re.search(r"(pmctl_\w+\.[ch]|\.ino):\d+:\d+: warning", result.stderr), result.stderr
    assert Path("build/arduino_rig.ino.hex").stat().st_size > 10_000

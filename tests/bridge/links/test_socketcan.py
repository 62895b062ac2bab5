"""SocketCAN on a real kernel's vcan, in a guest. Its clock counts instructions, whatever the host's load."""

import json
import platform
import shlex
import shutil
import subprocess
import sys

import pytest
from wiring import require

from support import HERE

GUEST = HERE.parent / "build" / "guest"
SCRIPTS = HERE / "bridge" / "links" / "guest"
QEMU = "qemu-system-x86_64 -accel tcg -cpu max -icount shift=0,sleep=off -m 1024"
QEMU += " -nographic -no-reboot -nic none -monitor none"
QEMU += " -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the guest runs the host's programs")


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    require("qemu-system-x86_64", "ip", "tc", GUEST / "vmlinuz")
    folder = tmp_path_factory.mktemp("guest")
    root = shutil.copytree(GUEST / "root", folder / "root")
    shutil.copy(SCRIPTS / "init", root)
    (root / "init").chmod(0o755)
    command = ["env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", sys.executable, str(SCRIPTS / "scenarios.py")]
    (root / "command").write_text("/usr/bin/" + shlex.join(command))
    subprocess.run("find . | bin/busybox cpio -o -H newc > ../initramfs", shell=True, cwd=root, check=True)

    boot = ["-kernel", GUEST / "vmlinuz", "-initrd", folder / "initramfs"]
    console = subprocess.run(
        [*QEMU.split(), *boot, "-append", "console=ttyS0 quiet panic=-1"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=1200,
    )
    found = {}
    for line in console.stdout.splitlines():
        found |= json.loads(line.partition("OUTCOME")[2] or "{}")
    assert "downed" in found, console.stdout + console.stderr
    return found


@pytest.mark.parametrize("drive", ["pmctl", "odrive", "moteus"])
def test_the_demo_runs(outcomes, drive):
    assert outcomes[drive].get("state") == "done", outcomes[drive]
    assert outcomes[drive]["buses"][0]["dropped"] == 0


def test_a_full_queue_drops_and_is_a_fault(outcomes):
    summary = outcomes["full queue"]
    assert "could not send for 5 cycles in a row" in summary["fault_message"]
    assert summary["buses"][0]["dropped"] >= 5


def test_a_downed_interface_is_a_fault(outcomes):
    assert "can:socketcan:vcan0 is lost: Network is down" in outcomes["downed"]["fault_message"]


@pytest.mark.parametrize(
    ("scenario", "remedy"),
    [("down at first", "ip link set vcan0 up"), ("no FD", "fd on"), ("short queue", "txqueuelen 12")],
)
def test_an_interface_that_is_not_ready_is_refused(outcomes, scenario, remedy):
    assert remedy in outcomes[scenario]["error"]

"""Drives from other packages: the example in examples/acme-drive, and packages that are broken."""

import os
import shutil
import subprocess
import sys

import pytest
from wiring import require

import pmctl
from pmctl._bridge import entry_points
from pmctl._cli.main import main
from pmctl._doctor.drives import check_capabilities, check_installed_drives
from pmctl._rig.rig import drive_nodes
from pmctl._run.options import Options
from pmctl._testing.drive_contract import EmulatedBench, allocating_cycles
from support import HERE, rig

EXAMPLE = HERE.parent / "examples" / "acme-drive"
KEYS = {"defaults.actuator.acme.peak_torque": "5000 mN m"}
BUILT_IN = ["cia402", "mit", "moteus", "odrive", "pmctl"]

# Compiled along with the example's driver, since a second module would double the time.
RULE_BREAKERS = """
from libc.stdlib cimport free, malloc
cdef void* volatile_pointer

cdef class Allocating(AcmeDriver):
    cdef void encode(self) noexcept nogil:
        global volatile_pointer
        if self.motors[0].requested == DISABLE:
            volatile_pointer = malloc(8)
            free(volatile_pointer)
        AcmeDriver.encode(self)

cdef class TakingTheGil(AcmeDriver):
    cdef bint decode(self, const Packet* packet) noexcept nogil:
        if self.motors[2].status == FAILED:
            with gil:
                pass
        return AcmeDriver.decode(self, packet)
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    require("cc")
    folder = tmp_path_factory.mktemp("acme")
    source = shutil.copytree(EXAMPLE, folder / "source", ignore=shutil.ignore_patterns("build"))
    with (source / "acme_drive" / "driver.pyx").open("a") as file:
        file.write(RULE_BREAKERS)
    offline = ["--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        *offline,
        "--target",
        folder / "site",
        source,
    ]
    subprocess.run(command, check=True, env=os.environ | {"CFLAGS": "-O0 -g0"})
    return folder / "site"


@pytest.fixture
def register(monkeypatch, tmp_path):
    """register(name, code): installs a package whose entry point `name` is the DRIVE of this code."""

    def install(name, code, entry=None):
        module = f"plugin_{tmp_path.name}_{len(list(tmp_path.glob('*.py')))}"
        (tmp_path / f"{module}.py").write_text(
            f"from dataclasses import replace\nfrom pmctl.drives import *\n{code}"
        )
        (metadata := tmp_path / f"{module}-1.dist-info").mkdir()
        (metadata / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(f"[pmctl.drives]\n{entry or f'{name} = {module}:DRIVE'}\n")
        monkeypatch.syspath_prepend(tmp_path)
        entry_points.drive_entry_points.cache_clear()

    entry_points.drive_entry_points.cache_clear()
    yield install
    entry_points.drive_entry_points.cache_clear()


@pytest.fixture
def acme(installed, register, monkeypatch):
    monkeypatch.syspath_prepend(installed)


def like_moteus(changes):
    return f"from pmctl._bridge.drives.moteus import DRIVE\nDRIVE = replace(DRIVE, {changes})"


def test_the_example_passes_the_contract_as_its_author_would_run_it(installed):
    shutil.copytree(EXAMPLE / "tests", "tests")
    environment = os.environ | {"PYTHONPATH": str(installed), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True, env=environment
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert int(result.stdout.split(" passed")[0].split()[-1]) >= 23


@pytest.mark.parametrize(
    ("driver", "phases"), [("Allocating", {"disable"}), ("TakingTheGil", {"run with a fault", "disable"})]
)
def test_the_contract_notices_a_driver_that_breaks_the_real_time_rule(acme, register, undo, driver, phases):
    register(
        "bad", f"from acme_drive import DRIVE\nDRIVE = replace(DRIVE, driver='acme_drive.driver:{driver}')"
    )
    loaded = pmctl.load_rig("delta", {"defaults.actuator.bad.peak_torque": "5 N m"})
    bench = EmulatedBench(loaded, Options(backend="emulator", drive="bad", rate=250, fast=True))
    undo.callback(bench.connection.close)
    assert {phase for phase, _ in allocating_cycles(bench)} >= phases


def test_its_keys_are_read_like_any_others(acme):
    loaded = pmctl.load_rig(
        "delta", KEYS | {"link.drive": "ACME", "actuators.theta2.Acme.Peak_Torque": "2 N m"}
    )
    assert [node.settings.peak_torque for node in drive_nodes(loaded, "acme")] == [5, 2, 5]
    with pmctl.connect(loaded, "emulator", 250) as robot:
        pass
    assert robot.summary["drive"] == "acme"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({}, r"actuators\.theta1\.acme\.peak_torque: missing"),
        (
            {"defaults.actuator.acme.peak_torque": "5 mm"},
            r"defaults\.actuator\.acme\.peak_torque \(overridden\): .*N m",
        ),
        ({"defaults.actuator.acme.peak_torque": "-5 N m"}, "make it greater than 0"),
        ({"defaults.actuator.acme.peak_torque": "1 N m"}, r"peak_torque: max_force needs 1\.2 N m"),
        (KEYS | {"actuators.theta1.acme.peak": "1 N m"}, r"theta1\.acme\.peak .*unknown key"),
        ({"actuators.theta1.acmee.peak_torque": "1 N m"}, "did you mean acme"),
        ({"actuators.theta1.moteus.kp": 1}, "this table has no keys"),
        ({"emulator.odrive_firmware": "0.4"}, r"emulator\.odrive_firmware .* make it '0\.5\.4'"),
        ({"link.drive": "acmee"}, r"link\.drive .*did you mean acme\? .* or install its package"),
        (
            KEYS | {"homing.method": "switch", "defaults.actuator.home_position": "-47 deg"},
            "do not report switches",
        ),
    ],
)
def test_bad_keys_are_refused(acme, overrides, message):
    with pytest.raises(pmctl.InputError, match=message):
        pmctl.connect(pmctl.load_rig("delta", overrides), "emulator", 250, drive="acme")


BROKEN = {
    "raise RuntimeError('no dongle')": "RuntimeError: no dongle",
    "raise SystemExit(3)": "SystemExit: 3",
    "import a_vendors_library": "No module named 'a_vendors_library'",
    "DRIVE = 5": r"not a pmctl\.drives\.Drive",
    like_moteus("links='can'"): "give a tuple",
    like_moteus("driver='nowhere:Driver'"): "No module named 'nowhere'",
    like_moteus("driver='pathlib:Path'"): "not a subclass of Driver",
}


@pytest.mark.parametrize("code", BROKEN, ids=BROKEN.values())
def test_a_broken_package_fails_alone(register, capsys, code):
    register("broken", code)
    with pytest.raises(pmctl.InputError, match=f"the drive broken cannot be loaded .*{BROKEN[code]}"):
        pmctl.connect("delta", "emulator", 250, drive="broken")

    pmctl.load_rig("delta", {"link.drive": "odrive", "emulator.odrive_firmware": "0.5"})
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", "--help"])
    assert "one of broken, cia402" in " ".join(capsys.readouterr().out.split())
    assert [(each.level, "broken" in each.message) for each in check_installed_drives()] == [("advice", True)]


def test_damaged_metadata_and_a_stolen_name_leave_the_built_in_drives_alone(register):
    register("damaged", "", entry="this line has no equals sign")
    register("odrive", "raise RuntimeError")
    assert list(entry_points.drive_entry_points()) == BUILT_IN
    assert list(check_installed_drives()) == []


def test_two_packages_with_one_name_are_refused(register):
    register("twin", like_moteus(""))
    register("twin", like_moteus(""))
    with pytest.raises(pmctl.InputError, match=r"two packages provide the drive twin.*uninstall one"):
        pmctl.connect("delta", "emulator", 250, drive="twin")


def test_the_built_in_drives_are_found_without_current_metadata(register, monkeypatch):
    monkeypatch.setattr(entry_points, "distributions", list)
    assert list(entry_points.drive_entry_points()) == BUILT_IN


def test_a_drive_that_cannot_be_supervised_is_refused(register):
    register("blind", like_moteus("capabilities=Capabilities(torque_command=True, position_feedback=True)"))
    with pytest.raises(pmctl.InputError, match="theta1 has no torque feedback and no watchdog"):
        pmctl.connect("delta", "emulator", 250, drive="blind")


@pytest.mark.parametrize("backend", ["emulator:slcan", "can:virtual:none"])
def test_a_serial_drive_is_refused_on_can(register, backend):
    register("line", like_moteus("links=('serial',)"))
    with pytest.raises(pmctl.InputError, match="line drives are on a serial line"):
        pmctl.connect("delta", backend, 250, drive="line")


def test_capabilities_may_follow_from_the_settings():
    (csp,) = check_capabilities(rig("delta"), Options(drive="cia402"))
    (cst,) = check_capabilities(
        pmctl.load_rig("delta", {"defaults.actuator.cia402.mode": "cst"}), Options(drive="cia402")
    )
    assert csp.message.endswith("integrator; they lack: switches")
    assert cst.message.endswith("they lack: integrator, switches")


def test_reading_a_rig_imports_only_the_settings_of_the_drives_that_it_names():
    script = "import sys, pmctl; pmctl.load_rig('delta'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    drives = {each.removeprefix("pmctl._bridge.drives.") for each in modules if "._bridge.drives." in each}
    assert drives == {"cia402", "odrive"}
    assert not {"can", "canopen", "serial"} & set(modules)

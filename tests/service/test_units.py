"""The example systemd units."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.pages import ROOT

UNITS = {role: ROOT / "examples" / "systemd" / f"fedrecon-{role}.service" for role in ("agent", "coordinator")}
IN_SYSTEMD_235 = {
    *("Description", "Wants", "After", "WantedBy", "User", "Group", "Environment", "ExecStart", "UMask"),
    *("Restart", "RestartSec", "RestartPreventExitStatus", "NoNewPrivileges", "PrivateTmp", "PrivateDevices"),
    *("ProtectSystem", "ProtectHome", "InaccessiblePaths", "RestrictAddressFamilies"),
    *("StateDirectory", "StateDirectoryMode", "CacheDirectory", "CacheDirectoryMode"),
}
"""Before you add a setting, look up in systemd's manual which version brought it."""


def settings(role):
    return dict(re.findall(r"(?m)^(\w+)=(.*)", UNITS[role].read_text().replace("\\\n", " ")))


@pytest.mark.parametrize(("role", "other_role"), [("agent", "coordinator"), ("coordinator", "agent")])
def test_neither_unit_can_read_the_other_s_files(role, other_role):
    own, other = settings(role), settings(other_role)
    assert own["User"] != other["User"] and own["Group"] != other["Group"]
    assert (own["StateDirectoryMode"], own["CacheDirectoryMode"], own["UMask"]) == ("0700", "0700", "0077")
    hidden = tuple(path.removeprefix("-") + "/" for path in own["InaccessiblePaths"].split())
    assert {f"/var/lib/{other['StateDirectory']}/", f"/var/cache/{other['CacheDirectory']}/"} <= set(hidden)
    own_files, other_files = (re.findall(r" (/\S+)", unit["ExecStart"]) for unit in (own, other))
    assert own_files[0].startswith(f"/var/lib/{own['StateDirectory']}/")
    assert all(file.startswith(hidden) for file in other_files)
    assert not any(file.startswith(hidden) for file in own_files)


@pytest.mark.parametrize("role", UNITS)
def test_a_unit_needs_no_later_systemd_than_it_says(role):
    text = UNITS[role].read_text()
    assert set(settings(role)) <= IN_SYSTEMD_235
    assert "%" not in text, "specifiers such as %d came with later versions"
    assert "systemd 235 or later" in text


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for unit in UNITS.values():  # it wants the program to exist
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/fedrecon/bin/fedrecon", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "fedrecon-" in line]) == (0, [])

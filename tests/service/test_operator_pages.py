"""The two operators' pages and the example script, run as they are written."""

import os
import re
import shlex
import shutil
from contextlib import ExitStack, chdir

import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.raw.exports import dress, write_exports
from tests.pages import ROOT, blocks, run, started
from tests.service.world import PATIENCE, free_port, until

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.timeout(600),
    pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command"),
]


def test_the_pages_lead_from_empty_folders_to_a_closed_blurred_study(tmp_path, run_cli, monkeypatch):
    """North carries files, and approves once. The others dial in, and approve nothing by hand."""
    port = str(free_port())
    init, join, review, dial, respond, stands, afterwards = (b.replace("8443", port) for b in blocks("docs/bank.md"))
    start, certify, serve, export, take, follow, publish, abort, drop = (
        b.replace("8443", port) for b in blocks("docs/coordinator.md")
    )
    raw = dress(generate(700, 6, seed=5), seed=5)
    office, banks = tmp_path / "office", {site.name: site for site in write_exports(raw, tmp_path)}
    office.mkdir()
    codes = raw.network.sectors
    (office / "classification.csv").write_text("code,parent\n" + "".join(f"{code},\n" for code in codes))
    for name, bank in banks.items():
        for table in ("register.csv", "banks.csv"):
            shutil.copy(tmp_path / table, bank)
        run(init if name == "north" else init.replace("north", name).replace("manual", "auto"), bank)
        shutil.copy(bank / "site" / "identity.json", office / f"{name}.json")
        settings = bank / "site" / "agent.toml"
        insist = f"\n[minimum]\n{blocks('docs/bank.md', 'toml')[0]}"
        settings.write_text(settings.read_text().replace("\n[minimum]\n", insist))
        monkeypatch.setenv(name.upper(), run_cli("agent", "status", bank / "site", "--json").json["fingerprint"])
    run(start + certify, office)

    def standing(folder=office):
        return run_cli("coordinator", "status", folder / "hub", "--json").json

    def again(script, folder, exit_code=0):
        """In this process, for commands that a shell runs elsewhere."""
        with chdir(folder):
            for line in script.splitlines():
                done = run_cli(*shlex.split(line)[1:])
                assert done.exit_code == exit_code, done.stderr

    monkeypatch.setenv("COORDINATOR", standing()["coordinator"])
    with ExitStack() as stack:
        stack.enter_context(started(serve, office))
        until(lambda: f"at https://localhost:{port}" in (office / "output").read_text())
        for bank in banks.values():
            shutil.copy(office / "hub" / "study.json", bank)
            shutil.copy(office / "coordinator.pem", bank)
            others = [os.environ[name.upper()] for name in banks if name != bank.name]
            run(join.replace('"$SOUTH" "$WEST"', " ".join(others)), bank)
        agents = [stack.enter_context(started(dial, banks[name])) for name in ("south", "west")]
        for number in range(5):
            until(lambda: standing()["waiting_for"] == ["north"])
            do = again if number else run
            do(export, office)
            shutil.copy(office / "job.json", banks["north"])
            if not number:
                again(respond, banks["north"], exit_code=1)
                run(review, banks["north"])
            do(respond, banks["north"])
            shutil.copy(banks["north"] / "answer.json", office)
            if number >= 3:
                shutil.copytree(office, tmp_path / f"round-{number}")
            do(take, office)
        assert [agent.wait(PATIENCE) for agent in agents] == [0, 0]
    run(follow + publish, office)
    again(export, office)
    shutil.copy(office / "job.json", banks["north"])
    again(respond, banks["north"])
    run(stands + afterwards, banks["north"])
    assert standing()["result"]["protocol"] == 3
    run(abort, tmp_path / "round-3")
    run(drop.replace("west", "north"), tmp_path / "round-4")
    assert [standing(tmp_path / f"round-{number}")["state"] for number in (3, 4)] == ["aborted", "closed"]


def test_the_example_closes_a_study(tmp_path):
    run(f"'{ROOT}/examples/separate_processes.sh' work {free_port()}", tmp_path)
    assert re.search(r"state +closed", (tmp_path / "output").read_text())

"""The two operators' pages and the example script, run as they are written."""

import re
import shutil
from contextlib import ExitStack

import pytest

from tests.pages import ROOT, blocks, run, started
from tests.service.world import PATIENCE, free_port, until

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.timeout(600),
    pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command"),
]


def test_the_pages_lead_from_empty_folders_to_a_closed_study(sites, tmp_path, run_cli):
    port = str(free_port())
    init, join, review, dial, respond, afterwards = (block.replace("8443", port) for block in blocks("docs/bank.md"))
    start, certify, serve, export, take, status, publish, silent = (
        b.replace("8443", port) for b in blocks("docs/coordinator.md")
    )
    office, banks = tmp_path / "office", {site.name: shutil.copytree(site, tmp_path / site.name) for site in sites}
    office.mkdir()
    for name, bank in banks.items():
        run(init.replace("north", name), bank)
        shutil.copy(bank / "site" / "identity.json", office / f"{name}.json")
    run(start + certify, office)
    shutil.copytree(office, tmp_path / "spare")

    def standing():
        return run_cli("coordinator", "status", office / "hub", "--json").json

    with ExitStack() as stack:
        stack.enter_context(started(serve, office))
        until(lambda: "Serving" in (office / "output").read_text())
        for bank in banks.values():
            shutil.copy(office / "hub" / "study.json", bank)
            shutil.copy(office / "coordinator.pem", bank)
            run(join + review, bank)
        agents = [stack.enter_context(started(dial, banks[name])) for name in ("south", "west")]
        for number in range(3):
            until(lambda: "north" in standing()["waiting_for"])
            run(export, office)
            shutil.copy(office / "job.json", banks["north"])
            if number:
                run(f"{respond.strip()} && exit 1\n{review}", banks["north"])
                until(lambda: set(standing()["notices"]) == {"south", "west"})
                for name in ("south", "west"):
                    run(review, banks[name])
            run(respond, banks["north"])
            shutil.copy(banks["north"] / "answer.json", office)
            run(take, office)
        assert [agent.wait(PATIENCE) for agent in agents] == [0, 0]
    run(status + publish, office)
    run(afterwards, banks["north"])
    assert standing()["state"] == "closed"
    run(silent, tmp_path / "spare")


def test_the_example_closes_a_study(tmp_path):
    run(f"'{ROOT}/examples/separate_processes.sh' work {free_port()}", tmp_path)
    assert re.search(r"state +closed", (tmp_path / "output").read_text())

"""SIGKILL at the worst moments, and writes that fail."""

import resource
import shutil
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from fedrecon.agent.home.release_log import ReleaseLog
from tests.service.world import PATIENCE, until

KINDS = ("summary", "density", "receipt")

# Runs inside the process: it sends itself SIGKILL just before or after one function, in one round.
DIE = """
import os, signal, json, base64, {module} as module
owner = {owner}
real = getattr(owner, "{function}")
def kind(args):
    for arg in args:
        if isinstance(arg, bytes):
            return json.loads(base64.b64decode(json.loads(arg)["payload"]))["kind"]
        if hasattr(arg, "message"):
            return arg.message.kind
def dying(*args):
    if kind(args) != "{kind}":
        return real(*args)
    if {after}:
        real(*args)
    os.kill(os.getpid(), signal.SIGKILL)
setattr(owner, "{function}", dying)
"""
COORDINATOR_MOMENTS = {
    "inside the transaction": ("fedrecon.coordinator.store", "module", "append", True),
    "stored, not acknowledged": ("fedrecon.coordinator.coordinator", "module.Coordinator", "submit", True),
}
AGENT_MOMENTS = {
    "signed, not in the ledger": ("fedrecon.agent.home.release_log", "module.ReleaseLog", "prepare", False),
    "released, not sent": ("fedrecon.agent.transport.coordinator_api", "module.CoordinatorApi", "submit", False),
    "sent and acknowledged": ("fedrecon.agent.transport.coordinator_api", "module.CoordinatorApi", "submit", True),
}

pytestmark = pytest.mark.thorough


def dying(moments, index, kind):
    module, owner, function, after = list(moments.values())[index % len(moments)]
    return DIE.format(module=module, owner=owner, function=function, after=after, kind=kind)


@pytest.mark.parametrize("shift", range(len(COORDINATOR_MOMENTS)))
def test_the_coordinator_is_killed_in_each_round(world, simulated, shift):
    """Each round gets another moment. All shifts together give every moment in every round."""
    agents = [world.run_thread(name) for name in world.names]
    for number, kind in enumerate(KINDS):
        kept = world.state.digests
        assert world.serve(prelude=dying(COORDINATOR_MOMENTS, number + shift, kind)).wait() == -signal.SIGKILL
        assert (world.state.digests[: len(kept)], world.state.job.round) == (kept, number + 1)
    world.serve()
    assert all(agent.result(PATIENCE).end for agent in agents)
    assert world.closed_delta() == simulated


@pytest.mark.parametrize("shift", range(len(AGENT_MOMENTS)))
def test_an_agent_is_killed_in_each_round(world, simulated, shift):
    world.serve()
    others = [world.run_thread(name) for name in ("south", "west")]
    released = []
    for number, kind in enumerate(KINDS):
        agent = world.run_process("north", prelude=dying(AGENT_MOMENTS, number + shift, kind))
        assert agent.wait() == -signal.SIGKILL, agent.output
        assert world.released("north")[: len(released)] == released
        released = world.released("north")
    world.must(*world.run_args("north"))
    assert all(other.result(PATIENCE).end for other in others)
    assert world.closed_delta() == simulated
    assert world.released("north")[: len(released)] == released


def is_whole(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.skipif(sys.platform != "linux", reason="changing another process's limits needs Linux")
def test_a_store_that_cannot_grow_acknowledges_nothing_and_recovers(world, simulated):
    service, store = world.serve(), world.hub / "store.sqlite"
    _, most = resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (store.stat().st_size, most))
    agents = [world.run_thread(name) for name in world.names]
    service.says("Error: .*store.sqlite: cannot be used")
    assert world.state.job.round == 1
    assert is_whole(store)
    resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (most, most))
    assert all(agent.result(PATIENCE).end for agent in agents)
    assert world.closed_delta() == simulated


@pytest.mark.parametrize("full_at", ["prepare", "mark_released"])
def test_a_ledger_that_cannot_be_written_releases_nothing_and_recovers(world, simulated, monkeypatch, full_at):
    real, limits = getattr(ReleaseLog, full_at), resource.getrlimit(resource.RLIMIT_FSIZE)

    def on_a_full_disk(*args):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024, limits[1]))
        try:
            return real(*args)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    answer = world.path / "answer.json"
    with monkeypatch.context() as full:
        full.setattr(ReleaseLog, full_at, on_a_full_disk)
        done = world.cli("agent", "respond", world.path / "north", world.hub / "study.json", "--out", answer)
    assert (done.exit_code, "ledger.sqlite: cannot be used" in done.stderr) == (2, True)
    assert (answer.exists(), world.released("north"), is_whole(world.path / "north/ledger.sqlite")) == (False, [], True)
    for _ in KINDS:
        world.carry(*world.names)
    assert world.closed_delta() == simulated


def test_a_service_restored_from_a_backup_taken_while_it_served_is_caught_up_by_its_agents(world, simulated):
    service, backup = world.serve(), world.path / "backup.zip"
    agents = [world.run_thread(name) for name in ("north", "south")]
    until(lambda: world.state.waiting_for == ("west",))
    world.must("coordinator", "backup", world.hub, "--out", backup)
    world.carry("west")
    until(lambda: world.state.waiting_for == ("west",))
    assert all(world.status()["last_contact"].values())
    service.kill()
    shutil.rmtree(world.hub)
    world.must("coordinator", "recover", world.hub, backup)
    assert len(world.state.digests) == 3
    world.serve().says("Took back 2 signed entries")
    for agent in (*agents, world.run_thread("west")):
        assert agent.result(PATIENCE).end.kind == "closing"
    assert world.closed_delta() == simulated

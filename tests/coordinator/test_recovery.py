"""A coordinator whose folder is put back to an earlier moment, with carried files and over the network."""

import shutil
import stat
import zipfile
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from fastapi.testclient import TestClient

from fedrecon.agent.agent import Agent
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.transport import connection
from fedrecon.agent.transport.run import run
from fedrecon.auditor.transcript import audit_entries
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.coordinator.service import create_app
from fedrecon.coordinator.status import last_contact
from fedrecon.demo.economy import generate
from fedrecon.errors import RefusedError, Violation
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.transcript import unpack_job, write_transcript
from tests.federation import Federation, job_of

NAMES = "north", "south", "west"


@pytest.fixture(
    scope="module",
    params=[pytest.param(Settings(), marks=pytest.mark.thorough), MaskedSettings()],
    ids=["plain", "masked"],
)
def history(request, tmp_path_factory):
    """One study. `moments[n]` is a copy of every party's folder when round n was open and north alone had answered."""
    root = tmp_path_factory.mktemp("history")
    federation, moments = Federation(root / "live", generate(400, 3, seed=1), request.param), []
    while federation.state.end is None:
        federation.answer("north")
        moments.append(shutil.copytree(root / "live", root / f"moment-{len(moments)}"))
        federation.answer("south", "west")
    moments.append(shutil.copytree(federation.run().path, root / "closed"))
    return SimpleNamespace(moments=moments, entries=federation.entries, delta=federation.result.delta)


class Restored:
    """The sites as they were at one moment, and the coordinator as it was at an earlier one."""

    def __init__(self, history, path, coordinator, sites):
        self.hub = shutil.copytree(history.moments[coordinator] / "coordinator", path / "hub")
        self.coordinator, self.history = Coordinator(self.hub), history
        self.agents = {n: Agent(AgentFolder.open(shutil.copytree(history.moments[sites] / n, path / n))) for n in NAMES}
        self.study = self.coordinator.study.study

    def kept_job(self, name):
        return self.agents[name].folder.study_folder(self.study) / "job.json"

    def answer(self, *names):
        job = self.coordinator.current().job_file()
        for name in names:
            self.coordinator.submit(self.agents[name].respond(job).answer)

    def finish(self):
        while waiting := self.coordinator.current().state.waiting_for:
            self.answer(*reversed(waiting))
        self.require_closed()

    def require_closed(self):
        """With the first δ, with all that each site ever released, and as every site remembers it."""
        now = self.coordinator.current()
        assert audit_entries(now.entries).ok
        assert now.state.end.result.delta == self.history.delta
        for name, agent in self.agents.items():
            agent.accept(now.whole())
            released = [release.digest for release in agent.folder.log.releases()]
            assert released == [entry.digest for entry in now.entries if entry.message.sender == name]


def test_from_each_earlier_round_a_carried_job_file_leads_to_the_same_delta(history, tmp_path, run_cli):
    last = len(history.moments) - 2
    for moment in range(last):
        world = Restored(history, tmp_path / str(moment), moment, last)
        run_cli("coordinator", "export", world.hub, "--site", "west", "--out", tmp_path / "old.json")
        told = run_cli(
            "agent", "respond", world.agents["west"].folder.path, tmp_path / "old.json", "--out", tmp_path / "a"
        )
        assert (str(world.kept_job("west")) in told.stderr) == (moment < last - 1)
        world.coordinator.submit((tmp_path / "a").read_bytes())  # before south's, which came first the last time
        assert run_cli("coordinator", "recover", world.hub, world.kept_job("north")).exit_code == 0
        assert world.coordinator.current().state.waiting_for == NAMES
        assert last_contact(world.coordinator)["south"] is None or moment > 0
        world.finish()


class Waiting(Exception):
    pass


@contextmanager
def dialling(world, monkeypatch, *, released=False, meanwhile=()):
    """The real routes and the real loop, in this process. A call returns where the agent would wait.

    `meanwhile` is what happens during its first waits.
    """
    events = list(meanwhile)

    def wait(seconds):
        if not events:
            raise Waiting
        events.pop(0)()

    def dial(name):
        try:
            return run(world.agents[name], world.study, connection.Address("http://127.0.0.1", retry_for=0))
        except Waiting:
            return None

    app = create_app(world.coordinator, lambda text: None)

    class Client(TestClient):
        @contextmanager
        def stream(self, method, path, **how):
            response = self.request(method, "/absent" if released and path == "/v1/entries" else path, **how)
            response.iter_raw = lambda: [response.content]
            yield response

    with monkeypatch.context() as patch:
        patch.setattr(connection, "_client", lambda address: Client(app))
        patch.setattr("fedrecon.agent.transport.run.time", SimpleNamespace(sleep=wait))
        yield dial


@pytest.mark.thorough
def test_from_each_earlier_round_agents_give_back_what_is_missing(history, tmp_path, monkeypatch):
    closed = len(history.moments) - 1
    for moment, sites in [*((moment, closed - 1) for moment in range(closed - 1)), (closed - 1, closed), (0, closed)]:
        world = Restored(history, tmp_path / f"{moment}-{sites}", moment, sites)
        with dialling(world, monkeypatch) as dial:
            dial("north")  # which alone may have seen the last job; the next test has it come late
            for _ in range(3):
                ends = [dial(name) for name in reversed(NAMES)]
        assert [state.end.kind for state in ends] == ["closing"] * 3
        world.require_closed()


def test_a_running_agent_whose_answer_was_lost_lets_a_site_that_is_ahead_go_first(history, tmp_path, monkeypatch):
    world = Restored(history, tmp_path, 0, 1)  # only north has seen the second job
    stored, counts = (world.hub / "store.sqlite").read_bytes(), []

    def restore_and_hear_south():
        (world.hub / "store.sqlite").write_bytes(stored)
        world.answer("south")

    def hear_north():
        counts.append(len(world.coordinator.current().entries))
        dial("north")

    with dialling(world, monkeypatch, meanwhile=[restore_and_hear_south, hear_north]) as dial:
        dial("west")
    assert counts == [3]
    world.finish()


def test_an_agent_says_what_to_send_to_a_coordinator_without_the_route(history, tmp_path, monkeypatch):
    world = Restored(history, tmp_path, 0, 2)
    with dialling(world, monkeypatch, released=True) as dial, pytest.raises(RefusedError) as refusal:
        dial("west")
    assert f"send it {world.kept_job('west')}" in str(refusal.value)
    assert len(world.coordinator.current().entries) == 2


def test_a_second_history_is_set_aside_only_on_request_and_only_unanswered(history, tmp_path, run_cli, monkeypatch):
    world = Restored(history, tmp_path / "one", 0, 2)
    world.answer("west", "south")
    forked = world.coordinator.current().whole()
    with pytest.raises(Violation, match=r"rewrites history.*coordinator recover"):
        world.answer("north")
    with dialling(world, monkeypatch) as dial, pytest.raises(RefusedError, match="--set-aside"):
        dial("north")
    done = run_cli("coordinator", "recover", world.hub, world.kept_job("north"))
    assert (done.exit_code, world.coordinator.current().whole()) == (1, forked)
    assert run_cli("coordinator", "recover", world.hub, world.kept_job("north"), "--set-aside").exit_code == 0
    assert [path.read_bytes() for path in world.hub.glob("set-aside-*.json")] == [forked]
    world.finish()

    world = Restored(history, tmp_path / "two", 0, 1)
    world.answer("west", "south")
    world.answer("west")  # which never saw the first history's job
    with pytest.raises(Violation, match="an answer to it from west"):
        world.coordinator.recover(unpack_job(job_of(history.entries)), set_aside=True)


def test_only_what_folds_is_taken(history, tmp_path, run_cli):
    world, entries = Restored(history, tmp_path, 0, 0), history.entries
    before = (world.hub / "store.sqlite").read_bytes()
    for content, code, words in (
        (job_of(entries[:2] + entries[3:]), 1, "entry 4"),
        (job_of(entries[1:]), 1, "does not start with study"),
        (job_of(entries)[:-50], 2, "not valid JSON"),
        (job_of(entries[:1]), 0, "lacks none"),
    ):
        (tmp_path / "job.json").write_bytes(content)
        done = run_cli("coordinator", "recover", world.hub, tmp_path / "job.json")
        assert (done.exit_code, words in done.stderr) == (code, True)
        assert (world.hub / "store.sqlite").read_bytes() == before
    (tmp_path / "late.json").write_bytes(entries[5].envelope.to_bytes())
    assert "coordinator recover" in run_cli("coordinator", "import", world.hub, tmp_path / "late.json").stderr


def test_a_backup_and_a_zipped_transcript_make_the_folder_again(history, tmp_path, run_cli):
    backup, hub = tmp_path / "hub.zip", tmp_path / "hub"
    assert run_cli("coordinator", "backup", history.moments[1] / "coordinator", "--out", backup).exit_code == 0
    assert run_cli("coordinator", "recover", hub, backup).exit_code == 0
    assert {stat.S_IMODE(path.stat().st_mode) for path in (backup, hub / "key.pem")} == {0o600}
    assert list(Coordinator(hub).current().entries) == history.entries[:6]
    assert run_cli("coordinator", "backup", hub, "--out", hub / "store.sqlite").exit_code == 2

    write_transcript(tmp_path / "transcript", history.entries[:-1])
    (tmp_path / "transcript" / ".DS_Store").touch()
    zipped = shutil.make_archive(tmp_path / "transcript", "zip", tmp_path, "transcript")
    for source in (zipped, backup):  # the older backup takes nothing away
        assert run_cli("coordinator", "recover", hub, source).exit_code == 0
        assert list(Coordinator(hub).current().entries) == history.entries

    with zipfile.ZipFile(backup) as good, zipfile.ZipFile(tmp_path / "later.zip", "w") as later:
        for name in good.namelist():
            later.writestr(name, good.read(name).replace(b'"version": 1', b'"version": 2'))
    (tmp_path / "cut.zip").write_bytes(backup.read_bytes()[:-100])
    for name, words in (("later.zip", "newer than this fedrecon"), ("cut.zip", "damaged")):
        done = run_cli("coordinator", "recover", tmp_path / "new", tmp_path / name)
        assert (done.exit_code, words in done.stderr, (tmp_path / "new").exists()) == (2, True, False)

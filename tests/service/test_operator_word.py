"""What the operator changes while an agent runs holds for the next thing that it sends."""

from threading import Event

import pytest

from fedrecon.agent.open.drafts import OpenDrafts
from fedrecon.agent.transport.connection import Connection, _Passing
from fedrecon.agent.transport.coordinator_api import CoordinatorApi
from fedrecon.errors import RefusedError
from fedrecon.protocol.envelope.dsse import Envelope
from tests.service.world import until

MANUAL, MINIMUM = ('approval = "auto"', 'approval = "manual"'), ("min_firms = 10", "min_firms = 11")


def edit(world, old, new):
    path = world.path / "north" / "agent.toml"
    assert old in path.read_text()
    path.with_suffix(".new").write_text(path.read_text().replace(old, new))
    path.with_suffix(".new").replace(path)


def own_rules(least):
    return "\n[minimum]", f"\n[rules]\nmin_firms = {least}\n[minimum]"


def job(world):
    return world.coordinator.current().job_file()


@pytest.mark.parametrize("drafted", [False, True])
def test_an_open_agent_answers_every_round_from_a_fresh_reading(world, drafted):
    agent = world.agent("north")
    agent.prepare(job(world))
    edit(world, *own_rules(30))
    fresh = world.must("agent", "preview", world.path / "north", "--fresh", "--json").json["digest"]
    if not drafted:
        agent.folder.log.discard_unreleased(world.state.study.study)
    assert Envelope.from_bytes(agent.respond(job(world)).answer).digest() == fresh
    assert agent.drafts(world.state.study).local.rules.min_firms == 30


@pytest.mark.parametrize("when", ["before", "while drafting", "before sending again"])
@pytest.mark.parametrize("change", [MANUAL, MINIMUM], ids=["manual", "minimum"])
@pytest.mark.thorough
def test_settings_hold_from_the_moment_that_they_change(world, monkeypatch, change, when):
    agent, draft = world.agent("north"), OpenDrafts.draft
    if when == "before sending again":
        assert agent.respond(job(world)).answer
    if when == "while drafting":
        monkeypatch.setattr(OpenDrafts, "draft", lambda *args: (edit(world, *change), draft(*args))[1])
    else:
        edit(world, *change)
    if change == MINIMUM:
        with pytest.raises(RefusedError, match="looser"):
            agent.respond(job(world))
    else:
        assert "by hand" in agent.respond(job(world)).held
    assert len(world.released("north")) == (when == "before sending again")
    if change == MANUAL:
        world.must("agent", "approve", world.path / "north")
        assert agent.respond(job(world)).answer


def test_rules_tightened_within_a_study_hold_its_next_answer(world):
    world.carry(*world.names)
    agent = world.agent("north")
    agent.prepare(job(world))
    world.must("agent", "approve", world.path / "north")
    for change in (own_rules(30), ("min_firms = 30", "min_firms = 40")):
        edit(world, *change)
        assert "tightened" in agent.respond(job(world)).held
        world.must("agent", "approve", world.path / "north")
    assert agent.respond(job(world)).answer


@pytest.mark.thorough
def test_a_waiting_run_sends_the_fresh_answer_only(make_world):
    world = make_world("--approval", "manual")
    world.serve()
    running, site = world.run_process("north"), world.path / "north"
    running.says("waits for approval")
    edit(world, *own_rules(30))
    running.says("--fresh")
    fresh = world.must("agent", "preview", site, "--fresh", "--json").json["digest"]
    world.must("agent", "approve", site)
    running.says("Sent the answer of round 1")
    assert world.released("north") == [fresh] == list(world.state.digests[1:])


@pytest.mark.thorough
def test_a_switch_to_manual_stops_the_retries_of_an_answer(world, monkeypatch):
    once, notify, failed, held = Connection._once, CoordinatorApi.notify, Event(), Event()

    def first_try_fails(self, route, *args):
        if route == "POST /v1/answers" and not failed.is_set():
            failed.set()
            edit(world, *MANUAL)
            raise _Passing("HTTP 503")
        return once(self, route, *args)

    monkeypatch.setattr(Connection, "_once", first_try_fails)
    monkeypatch.setattr(CoordinatorApi, "notify", lambda *args: (notify(*args), held.set()))
    world.serve()
    running = world.run_thread("north")
    until(lambda: held.is_set() or world.state.summaries)
    assert not world.state.summaries
    world.must("agent", "approve", world.path / "north")
    until(lambda: world.state.summaries)
    world.must("coordinator", "abort", world.hub, "--reason", "Done")
    assert running.result(60).end

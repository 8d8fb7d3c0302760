"""What an agent does with a job that it should not believe, and with one that it has seen before."""

from dataclasses import replace

import pytest

from fedrecon.agent.agent import Agent
from fedrecon.errors import RefusedError
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.fold import due, fold
from fedrecon.protocol.open.messages import Classes, DensityJob, DropV1, SizeClass
from fedrecon.protocol.settings import Rules, Settings
from tests.federation import Federation, job_of


@pytest.fixture
def federation(economy, tmp_path):
    return Federation(tmp_path, economy)


def refuses(federation, entries, cause):
    agent = federation.agents["north"]
    ledger = agent.folder.log
    kept = ledger.studies(), ledger.releases()
    for one in (agent, Agent(agent.folder)):
        with pytest.raises(RefusedError, match=cause):
            one.respond(job_of(entries))
    assert (ledger.studies(), ledger.releases()) == kept


def with_due(federation, entries):
    return [*entries, Entry.sign(due(fold(entries)), federation.coordinator.key)]


def test_other_values_of_delta_are_refused(federation):
    *answers, job = federation.run(2).entries
    deltas = tuple(delta * 1.000001 for delta in job.message.deltas)
    refuses(federation, [*answers, federation.resigned(job, deltas=deltas)], "deltas does not follow")
    assert federation.run().result.delta


def test_invented_size_classes_are_refused(federation):
    study, north, south, west, job = federation.run(2).entries
    crafted = south.message.model_copy(update={"purchases": Classes(layers={"x": (SizeClass(10, 1.0),)}, withheld=0)})
    forged = Entry.sign(crafted, federation.coordinator.key)
    job = federation.resigned(job, history=tuple(entry.digest for entry in (study, north, forged, west)))
    refuses(federation, [study, north, forged, west, job], "may not send a summary")


def test_another_delta_or_an_invented_coarse_link_is_refused(federation):
    *answers, job = federation.run(3).entries
    refuses(federation, [*answers, federation.resigned(job, delta=job.message.delta * 1.001)], "delta does not follow")
    supplies = (*job.message.supplies[:-1], (*job.message.supplies[-1], len(job.message.nodes) - 1))
    refuses(federation, [*answers, federation.resigned(job, supplies=supplies)], "supplies does not follow")


def test_a_job_from_another_key_is_refused(federation):
    *answers, job = federation.run(2).entries
    refuses(federation, [*answers, Entry.sign(job.message, keys.PrivateKey.generate())], "no member")
    refuses(federation, [*answers, Entry.sign(job.message, federation.agents["south"].key)], "may not send")


def test_a_study_that_was_not_joined_is_refused(federation, closed):
    refuses(federation, closed.entries[:1], "pinned")


def test_a_job_that_omits_an_answer_is_refused(federation):
    study, _, south, west, job = federation.run(2).entries
    job = federation.resigned(job, history=(study.digest, south.digest, west.digest))
    refuses(federation, [study, south, west, job], "no answer from north")


def test_a_rewritten_history_is_refused(federation):
    study, north, south, west, _ = federation.run(2).entries
    federation.answer("north")
    refuses(federation, with_due(federation, [study, south, north, west]), "rewrites history")


def test_a_job_with_an_answer_that_the_ledger_never_released_is_refused(federation):
    study, north, south, west, _ = federation.run(2).entries
    stolen = federation.resigned(north, within_delta=None)
    refuses(federation, with_due(federation, [study, stolen, south, west]), "never released")


def test_a_fourth_density_round_is_refused(federation):
    federation.run(2).answer("north", "south").coordinator.drop("west")
    federation.answer("north").coordinator.drop("south")
    assert len(federation.state.density_rounds) == 3
    *entries, _ = federation.answer("north").entries
    state = fold(entries)
    fourth = DensityJob(**state.header(), sites=("north",), deltas=state.density_rounds[-1].job.deltas)
    refuses(federation, [*entries, Entry.sign(fourth, federation.coordinator.key)], "not for a density_job")


def test_a_site_that_has_answered_cannot_be_dropped_to_ask_again(federation):
    entries = federation.run(2).answer("north").entries
    drop = DropV1(**federation.state.header(), round=2, site="north")
    refuses(federation, [*entries, Entry.sign(drop, federation.coordinator.key)], "cannot be dropped")


def test_a_repeated_job_gets_the_stored_bytes_even_after_later_rounds(federation):
    first = federation.job
    answer = federation.agents["north"].respond(first).answer
    federation.run()
    assert Agent(federation.agents["north"].folder).respond(first).answer == answer
    assert [r.kind for r in federation.agents["north"].folder.log.releases()] == ["summary", "density", "receipt"]


@pytest.mark.thorough
def test_a_new_study_with_the_same_figures_needs_no_approval(federation, tmp_path):
    delta = federation.run().result.delta
    federation.start(tmp_path / "again")
    assert federation.run().result.delta == delta


@pytest.mark.parametrize("change", ["data", "rules"])
@pytest.mark.thorough
def test_a_new_study_with_other_figures_waits_for_the_operator_once(federation, tmp_path, change):
    federation.run()
    view = federation.views["north"]
    if change == "data":
        federation.views["north"] = replace(view, amount=view.amount * 1.1)
    federation.start(tmp_path / "again", Settings(rules=Rules(min_firms=11 if change == "rules" else 10)))
    agent = federation.agents["north"]
    reply = agent.respond(federation.job)
    assert reply.answer is None
    assert "subtracted" in reply.held
    assert agent.folder.log.releases()[-1].released_at is None
    for agent in federation.agents.values():
        while (reply := agent.respond(federation.job)).held:
            agent.folder.log.approve(agent.folder.log.releases()[-1].digest)
    federation.answer()
    assert federation.agents["north"].respond(federation.job).answer


def test_a_study_with_looser_rules_is_not_joined(federation, tmp_path):
    with pytest.raises(RefusedError, match="looser"):
        federation.start(tmp_path / "loose", Settings(rules=Rules(dominance=0.9)))


def test_a_site_s_stricter_rules_hold_and_are_not_published(economy, tmp_path):
    federation = Federation(tmp_path, economy, rules=Rules(min_firms=25)).run()
    summary = federation.state.summaries["north"]
    assert min(c.firms for classes in summary.purchases.layers.values() for c in classes) >= 25
    assert min(federation.state.receipts["north"].in_degrees.observed) >= 25
    assert federation.state.study.settings.rules == Rules()

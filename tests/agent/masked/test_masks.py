"""Masks hide each site and cancel in the sum, and no site ever sends two vectors under one."""

import shutil
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chisquare

from fedrecon.agent.data.snapshot import load_snapshot, save_snapshot
from fedrecon.agent.data.study_secrets import SEED_FILE
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.errors import RefusedError
from fedrecon.progress import Progress
from fedrecon.protocol.masked.messages import DensityJobV2
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Rules, Settings
from tests.agent.masked.members import lie, masked_study, plain_words
from tests.federation import agent_on, job_of

KINDS = "counts", "summary", "density", "receipt"


def is_uniform(words):
    return chisquare(np.bincount(words.view(np.uint8), minlength=256)).pvalue > 1e-7


def sent(federation, kind):
    return {e.message.sender: e.message.words for e in federation.entries if e.message.kind == kind}


@pytest.mark.parametrize("kind", KINDS)
def test_answers_are_equally_long_and_their_sum_is_exact(closed, kind):
    words = sent(closed, kind)
    assert len({len(one) for one in words.values()}) == 1
    assert np.array_equal(sum(words.values()), sum(plain_words(closed, site, kind) for site in words))


def test_any_answers_short_of_all_look_like_noise(closed):
    masked = {site: np.concatenate([sent(closed, kind)[site] for kind in KINDS]) for site in closed.agents}
    plain = {site: np.concatenate([plain_words(closed, site, kind) for kind in KINDS]) for site in closed.agents}
    for sites in (*combinations(masked, 1), *combinations(masked, 2)):
        total = sum(masked[site] for site in sites)
        assert is_uniform(total) and is_uniform(total - sum(plain[site] for site in sites))
        assert not (total == sum(plain[site] for site in sites)).any()
    assert not is_uniform(sum(masked.values()))
    masks = masked["north"] - plain["north"]
    assert len(np.unique(masks)) == len(masks), "a key stream was used for two jobs"


def test_the_seed_is_private_and_is_erased_with_the_last_answer(tmp_path):
    federation = masked_study(tmp_path).run(until_round=4)
    seeds = {name: next((tmp_path / name).rglob(SEED_FILE)) for name in federation.agents}
    assert seeds["north"].stat().st_mode & 0o077 == 0
    answer = federation.agents["north"].respond(federation.job).answer
    assert (seeds["north"].exists(), federation.agents["north"].respond(federation.job).answer) == (False, answer)
    federation.coordinator.abort("")
    federation.agents["south"].respond(federation.job)
    assert (seeds["south"].exists(), seeds["west"].exists()) == (False, True)


@pytest.fixture(scope="module")
def backups(tmp_path_factory):
    """For each round: north's folder just before it answered, the job, and its answer."""
    path, rounds = tmp_path_factory.mktemp("backups"), []
    federation = masked_study(path / "study")
    while federation.state.end is None:
        copy, job = shutil.copytree(path / "study/north", path / f"before-{len(rounds)}"), federation.job
        rounds.append((copy, job, federation.agents["north"].respond(job).answer))
        federation.answer()
    return federation, rounds


def restored(backups, number, tmp_path):
    folder = AgentFolder.open(shutil.copytree(backups[1][number][0], tmp_path / "north"))
    return agent_on(folder, backups[0].views["north"]), folder.study_folder(backups[0].state.study.study)


@pytest.mark.parametrize("number", range(1, 5))
def test_a_folder_put_back_gives_the_same_bytes(backups, tmp_path, number):
    (agent, _), rounds = restored(backups, number, tmp_path), backups[1]
    assert [agent.respond(job).answer for _, job, _ in rounds[number:]] == [answer for *_, answer in rounds[number:]]


@pytest.mark.parametrize(("number", "later"), [(1, 2), (2, 3), (1, 4)])
def test_a_folder_put_back_makes_its_lost_answers_again_and_carries_on(backups, tmp_path, number, later):
    (agent, _), (federation, rounds), warnings = restored(backups, number, tmp_path), backups, []
    agent.progress = Progress(warn=warnings.append)
    assert [agent.respond(job).answer for _, job, _ in rounds[later:]] == [answer for *_, answer in rounds[later:]]
    assert len(warnings) == later - number and all("someone else has a copy" in one for one in warnings)
    ledgers = [one.folder.log.releases() for one in (agent, federation.agents["north"])]
    assert [(one.envelope, one.content, bool(one.released_at)) for one in ledgers[0]] == [
        (one.envelope, one.content, True) for one in ledgers[1]
    ]


def test_a_folder_put_back_that_is_shown_the_close_gets_its_outputs_and_erases_its_seed(backups, tmp_path):
    agent, home = restored(backups, 3, tmp_path)
    assert agent.respond(backups[0].job).state.end.result.delta > 0
    assert (home / "degrees.parquet").exists() and not (home / SEED_FILE).exists()


def test_a_folder_from_before_the_keys_cannot_answer(backups, tmp_path):
    agent, home = restored(backups, 0, tmp_path)
    with pytest.raises(RefusedError, match=r"never released, and it cannot be made again .*masks are lost.*later one"):
        agent.respond(backups[1][1][1])
    assert not (home / SEED_FILE).exists()
    agent.respond(backups[1][0][1])
    with pytest.raises(RefusedError, match="never released, and the ledger has another answer"):
        agent.respond(backups[1][1][1])


def test_a_folder_put_back_refuses_an_answer_that_it_would_not_have_made(tmp_path):
    federation = masked_study(tmp_path).run(until_round=1)
    lie(federation, "north", lambda figures: figures["links"].__iadd__(1))
    with pytest.raises(RefusedError, match="never released, and the site's own data gives another answer"):
        federation.answer().agents["north"].respond(federation.job)
    assert [one.kind for one in federation.agents["north"].folder.log.releases()] == ["key"]


def other_amounts(snapshot):
    network = replace(snapshot.data.network, amount=snapshot.data.network.amount * 1.01)
    return replace(snapshot, data=replace(snapshot.data, network=network))


def other_blur(snapshot):
    return replace(snapshot, blur=snapshot.blur._replace(buyer=snapshot.blur.buyer * 1.01))


@pytest.mark.parametrize(
    "edit", [other_amounts, other_blur, lambda snapshot: replace(snapshot, rules=Rules(min_firms=11)), None]
)
def test_a_folder_put_back_and_edited_refuses(backups, tmp_path, edit):
    agent, home = restored(backups, 2, tmp_path)
    save_snapshot(home, edit(load_snapshot(home))) if edit else (home / SEED_FILE).unlink()
    with pytest.raises(RefusedError, match=r"can mask nothing|masks are lost"):
        agent.respond(backups[1][2][1])


def test_rules_edited_after_a_restore_change_no_vector(backups, tmp_path):
    agent, _ = restored(backups, 2, tmp_path)
    with (agent.folder.path / "agent.toml").open("a") as file:
        file.write("\n[rules]\nmin_firms = 25\n")
    assert agent.prepare(backups[1][2][1])[1].envelope == backups[1][2][2]


def test_sites_that_were_shown_different_jobs_cancel_nothing(tmp_path):
    federation = masked_study(tmp_path).run(until_round=3)
    *before, issued = federation.entries
    assert isinstance(issued.message, DensityJobV2)
    with pytest.raises(RefusedError, match="does not follow"):
        federation.agents["west"].respond(
            job_of([*before, federation.resigned(issued, centre=issued.message.centre * 1.02)])
        )
    near = job_of([*before, federation.resigned(issued, centre=issued.message.centre * 1.005)])
    answers = [
        agent.respond(near if name == "west" else federation.job).answer for name, agent in federation.agents.items()
    ]
    assert abs(int(sum(type(issued).from_bytes(answer).message.words for answer in answers)[0])) > 2**30


def test_the_same_data_gives_the_same_figures_again_and_other_terms_wait_for_the_operator(tmp_path):
    federation = masked_study(tmp_path).run()
    first = plain_words(federation, "north", "summary")
    federation.start(tmp_path / "again", MaskedSettings())
    assert np.array_equal(plain_words(federation.run(), "north", "summary"), first)

    federation.start(tmp_path / "stricter", MaskedSettings(rules=Rules(min_firms=11)))
    assert "can be subtracted" in federation.answer().agents["north"].respond(federation.job).held
    federation.start(tmp_path / "open", Settings())
    assert "--allow-close-amounts" in federation.agents["north"].respond(federation.job).held


def test_the_same_figures_among_other_keys_wait_for_the_operator(tmp_path):
    federation = masked_study(tmp_path / "first").run(until_round=2)
    federation.agents["west"] = masked_study(tmp_path / "impostor").agents["west"]
    federation.start(tmp_path / "again", MaskedSettings())
    assert "other members' keys" in federation.answer().agents["north"].respond(federation.job).held

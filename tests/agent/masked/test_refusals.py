"""Studies that a masked site or its coordinator refuses, and garbage from a member."""

import base64
import html
import json
from dataclasses import replace

import numpy as np
import pytest

from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.errors import InputError, RefusedError, Violation
from fedrecon.protocol.masked.messages import vector_text
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.wording import describe
from fedrecon.report.study import study_page
from fedrecon.twin.draw import draw_twin
from tests.agent.masked.members import drafted, finish, lie, masked_study, submit
from tests.service.world import World

ORDER_EIGHT = bytes.fromhex("e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800")


def test_a_bad_key_or_length_is_refused_and_the_study_goes_on(tmp_path):
    federation = masked_study(tmp_path).answer("north")
    taken, (_, answer) = base64.b64decode(federation.entries[-1].message.key), drafted(federation, "west")
    for key, cause in (
        (taken, "repeats that of north"),
        (taken[:31] + bytes([taken[31] | 128]), "canonical"),
        *((small, "small order") for small in (bytes(32), b"\1" + bytes(31), ORDER_EIGHT)),
    ):
        with pytest.raises(Violation, match=cause):
            submit(federation, answer.model_copy(update={"key": base64.b64encode(key).decode()}))
    _, answer = drafted(federation.answer(), "west")
    for vector, cause in ((vector_text(answer.words[1:]), "the job asks for"), ("AAAA", "whole"), ("?", "vector")):
        with pytest.raises(Violation, match=cause):
            submit(federation, answer.model_copy(update={"vector": vector}))
    assert federation.run().result.delta


def add(part, amount, place=0):
    def change(figures):
        figures[part].reshape(-1)[place] += amount

    return change


GARBAGE = {
    "a wrong check word": (1, add("check", 1), "masks_differ"),
    "a negative count": (1, add("links", -(10**9)), "impossible_sums"),
    "clients over the bounds": (1, add("clients", 10**6), "impossible_sums"),
    "more strengths than clients": (1, add("entries", 2**62), "impossible_sums"),
    "more flags than sites": (1, add("safe", 9), "impossible_sums"),
    "a negative variance": (2, add("powers", -(10**7), 2), "impossible_sums"),
    "a mean out of range": (2, add("powers", 2**61, 1), "impossible_sums"),
    "a negative amount": (2, add("amounts", -(2**60), -1), "impossible_sums"),
    "a falling curve": (3, add("sums", -(10**12), 3), "flat_curve"),
    "no mask": (3, add("check", -1), "masks_differ"),
}


@pytest.mark.parametrize("name", GARBAGE)
def test_garbage_closes_the_study_with_its_reason(tmp_path, name):
    number, change, reason = GARBAGE[name]
    federation = masked_study(tmp_path, generate(400, 3, seed=0)).run(until_round=number)
    lie(federation, "west", change)
    result, audit = federation.answer().result, audit_entries(federation.entries)
    assert (result.delta, result.no_delta, federation.state.job.round, audit.ok) == (None, reason, number, True)
    if name == "a negative count":
        assert describe(federation.state.study, result)["no_delta"] in html.unescape(study_page(audit))


@pytest.mark.thorough
def test_wild_higher_moments_and_amounts_cost_only_accuracy(tmp_path):
    def wild(figures):
        figures["powers"][:, :, 3:] = np.random.default_rng(0).integers(-(2**62), 2**62, (2, 10, 4))
        figures["amounts"] += 2**60

    federation = masked_study(tmp_path).run(until_round=2)
    lie(federation, "west", wild)
    assert finish(federation, "west").result.delta
    assert "The audit passed" in study_page(audit_entries(federation.entries))


def test_no_twin_is_begun_for_more_links_than_memory_holds(closed):
    with pytest.raises(InputError, match="a twin has at most"):
        draw_twin(closed.state, closed.result.model_copy(update={"links": 10**11}), 0)


def test_a_site_refuses_sums_that_cannot_hold_its_own_part(tmp_path):
    federation = masked_study(tmp_path).run(until_round=1)
    others = sum(federation.drafts(name).counts["links"][0] for name in ("south", "west"))
    lie(federation, "west", add("links", -others - 1))
    with pytest.raises(RefusedError, match="below this site's own part"):
        federation.answer().answer("north")


@pytest.mark.parametrize("how", ["silent", "garbage"])
@pytest.mark.thorough
def test_only_the_last_round_can_do_without_a_site(tmp_path, how):
    federation = masked_study(tmp_path, generate(400, 3, seed=0))
    for _ in range(4):
        with pytest.raises(Violation, match="would be its own"):
            federation.coordinator.drop("west")
        federation.answer()
    federation.coordinator.drop("west") if how == "silent" else lie(federation, "west", add("degrees", 5))
    result = federation.answer().result
    assert (result.delta > 0, result.interval, result.sites) == (True, None, ("north", "south", "west"))
    assert result.warnings[0].code == {"silent": "no_interval", "garbage": "receipts_unusable"}[how]
    assert "KS distance" not in study_page(audit := audit_entries(federation.entries)) and audit.ok


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sectors": ("01",)}, "sectors that the study does not list"),
        ({"unit": 1e-12}, "could overflow.*`unit`"),
        ({"sectors": generate(900, 8, seed=3).sectors, "products": ("a",)}, "no product column"),
    ],
)
def test_a_site_that_does_not_fit_the_study_sends_nothing(tmp_path, settings, cause):
    federation = masked_study(tmp_path, **settings)
    with pytest.raises(InputError, match=cause):
        federation.answer("north")
    assert federation.agents["north"].folder.log.releases() == []


def test_the_table_is_the_finest_level_that_fits():
    codes = tuple(f"{a}.{b}{c}" for a in range(10, 40) for b in range(1, 10) for c in range(1, 4))
    sizes = [len(MaskedSettings(sectors=codes).among(sites).table) for sites in (3, 100)]
    assert sizes == [270, 30]
    assert MaskedSettings(sectors=tuple(sorted(f"{n}x" for n in range(400)))).among(3).table == ("other",)
    for settings, sites, cause in (
        (MaskedSettings(), 1, "two sites or more"),
        (MaskedSettings(min_sites=4), 3, "only 3 sites"),
        (MaskedSettings(), 401, "at most 400"),
        (MaskedSettings(sectors=codes, table=codes), 100, "over the limit"),
        (MaskedSettings(sectors=codes, table=("10",)), 3, "no sector at or above"),
    ):
        with pytest.raises(InputError, match=cause):
            settings.among(sites)


def test_operators_are_told_what_a_study_does_not_hide(tmp_path, run_cli):
    economy = generate(400, 3, seed=0)
    sites = write_sites(replace(economy, sectors=("10.71", "46.90", "62")), tmp_path / "data", ".csv")
    world = World(tmp_path / "world", sites, run_cli)
    north, identities = world.path / "north", [world.path / name / "identity.json" for name in world.names]
    prints = [site.fingerprint for site in world.state.study.sites]

    def init(name, *options, sites=identities):
        return run_cli("coordinator", "init", tmp_path / name, *options, "--site", *sites)

    assert "every member will see" in init("open").stderr
    for options, cause in (
        (("--masked",), "--classification"),
        (("--masked", "--model", "dcin", "--scope", "within"), "scope cross"),
        (("--fitness", "links"), "Add --masked"),
    ):
        assert (done := init("refused", *options)).exit_code == 2 and cause in done.stderr
    assert "each can subtract" in init("two", "--masked", "--model", "dcin", sites=identities[:2]).stderr
    assert "each can subtract" in world.must("agent", "join", north, tmp_path / "two/study.json").stderr

    (tmp_path / "study.toml").write_text('masked = true\nclassification = "NACE"\nunit = 1\n')
    assert "every member will see" not in init("masked", "--config", tmp_path / "study.toml").stderr
    join = "agent", "join", north, tmp_path / "masked/study.json"
    assert "could unmask" in world.must(*join).stderr
    assert "could unmask" not in world.must(*join, "--member", *prints[1:]).stderr
    assert (done := run_cli(*join, "--member", prints[1], "0" * 64)).exit_code == 1 and "no member" in done.stderr
    world.must(*join, "--member", *prints[1:])
    world.must("agent", "respond", north, tmp_path / "masked/study.json", "--out", tmp_path / "key.json")
    assert json.loads(base64.b64decode(json.loads((tmp_path / "key.json").read_text())["payload"]))["kind"] == "key"

    settings = north / "agent.toml"
    settings.write_text(settings.read_text().replace("[minimum]\n", "[minimum]\nmasked = true\n"))
    assert "the study is open" in run_cli("agent", "join", north, tmp_path / "open/study.json").stderr
    world.must(*join)

"""A later study at the same site: what could be subtracted from the first, and where its outputs go."""

import shutil
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from fedrecon.agent.drafting.closeness import Amounts, Parts, StatedAmount, compare
from fedrecon.agent.open.summary.amounts import summary_amounts
from fedrecon.demo.economy import generate
from fedrecon.protocol.settings import Rules, Settings
from tests.federation import Federation

ELEVEN, FLAG = Settings(rules=Rules(min_firms=11)), "--allow-close-amounts"


@pytest.fixture(scope="module")
def small():
    return generate(700, 6, seed=5)


@pytest.fixture
def first(small, tmp_path):
    return Federation(tmp_path, small).answer("north")


def second(federation, run_cli, settings=Settings()):
    federation.start(federation.path / "second", settings)
    federation.agents["north"].prepare(federation.job)
    return run_cli("agent", "preview", federation.path / "north", "--json").json


def reply(federation):
    return federation.agents["north"].respond(federation.job)


@pytest.mark.parametrize("snapshot", ["kept", "gone", "damaged"])
def test_the_eleventh_firm_needs_its_own_flag(first, run_cli, snapshot):
    site, before = first.path / "north", first.state.summaries["north"]
    (path,) = site.glob("studies/*/snapshot.npz")
    if snapshot == "gone":
        path.unlink()
    elif snapshot == "damaged":
        path.write_bytes(b"PK")
    shown = second(first, run_cli, ELEVEN)
    (earlier,) = shown["overlap"]["earlier"]
    assert earlier["compared_by"] == ("firms" if snapshot == "kept" else "counts")
    assert [one["what"] for one in earlier["differences"]] == ["rules"]
    exposed = [
        f"purchases in layer {layer}, clients 1 to 11 by size"
        for layer, classes in shown["message"]["purchases"]["layers"].items()
        if classes[0][0] == 11 and before.purchases.layers[layer][0].firms == 10
    ]
    apart = {one["amount"]: one["firms"] for one in earlier["close"]}
    assert {apart[name] for name in exposed} == {1}
    text = run_cli("agent", "preview", site).stdout
    assert f"{shown['overlap']['close_amounts']} of {shown['overlap']['amounts']} amounts differ" in text
    assert all(words in text for words in (exposed[0], "11 firms, 3 counterparties", FLAG))
    for which in ((), ("--digest", shown["digest"])):
        refused = run_cli("agent", "approve", site, *which)
        assert (refused.exit_code, FLAG in refused.stderr, FLAG in reply(first).held) == (1, True, True)
    assert run_cli("agent", "approve", site, FLAG).exit_code == 0
    assert reply(first).answer
    assert run_cli("agent", "preview", site, "--json").json["overlap"] == shown["overlap"]


def test_another_model_on_the_same_amounts_needs_no_flag(first, run_cli):
    overlap = second(first, run_cli, Settings(model="scgm"))["overlap"]
    assert (overlap["close_amounts"], overlap["earlier"][0]["compared_by"]) == (0, "firms")
    assert overlap["earlier"][0]["differences"] == [{"what": "model", "earlier": "scin", "now": "scgm"}]
    assert run_cli("agent", "approve", first.path / "north").exit_code == 0
    assert reply(first).answer


def test_one_corrected_payment_is_close_although_no_count_changes(first, run_cli):
    view = first.views["north"]
    amount = view.amount.copy()
    amount[np.flatnonzero(view.clients("north")[view.supplier] & ~view.clients()[view.buyer])[0]] *= 1.001
    first.views["north"] = replace(view, amount=amount)
    close = second(first, run_cli)["overlap"]["earlier"][0]["close"]
    assert {one["firms"] for one in close} == {1}
    assert any(one["amount"].endswith(", total") for one in close)


def test_an_approval_lapses_when_another_study_releases_close_amounts(small, tmp_path, run_cli):
    federation, site = Federation(tmp_path, small, ELEVEN, approval="manual"), tmp_path / "north"
    agent, job = federation.agents["north"], federation.job
    assert agent.respond(job).held
    assert run_cli("agent", "approve", site).exit_code == 0
    second(federation, run_cli, Settings(rules=Rules(min_firms=12)))
    assert run_cli("agent", "approve", site).exit_code == 0
    assert reply(federation).answer
    assert FLAG in agent.respond(job).held


def test_every_amount_is_traced_to_firms_that_add_up_to_it(closed):
    amounts = summary_amounts(closed.state.summaries["north"], closed.drafts("north").local)
    assert {"total", "rest", "ROW part"} <= {one.name.split(", ")[-1] for one in amounts.stated}
    for one in amounts.stated:
        if one.quantity != "not ROW":  # a difference of two rounded figures
            assert one.parts.values.sum() == pytest.approx(one.value, rel=5e-3)


@pytest.mark.parametrize("seed", range(5))
def test_close_amounts_are_those_of_a_comparison_of_all_pairs(seed):
    rng, least = np.random.default_rng(seed), 4

    def release():
        ids, sets = [f"f{firm}" for firm in rng.permutation(14)[:13]], []
        for _ in range(25):
            firms = rng.permutation(13)[: rng.integers(6, 13)]
            sets.append((int(rng.integers(2)), {ids[f]: int(ids[f][1:]) + 1.0 + (rng.random() < 0.1) for f in firms}))
        stated = [
            StatedAmount(
                "", "sales", kind, len(of), 0, Parts(np.array([*map(ids.index, of)]), np.array([*of.values()]))
            )
            for kind, of in sets
        ]
        return Amounts(stated, pa.array(ids)), sets

    def apart(kind, one, its_kind, other):
        members = len(one.keys() ^ other.keys()) if kind == its_kind else 0
        return members or sum(one.get(firm) != other.get(firm) for firm in one.keys() | other.keys())

    (new, new_sets), (old, old_sets) = release(), release()
    nearest = [min(apart(*one, *other) for other in old_sets) for one in new_sets]
    found = {index: close.firms for index, close in compare(new, old, least).close.items()}
    assert found == {index: firms for index, firms in enumerate(nearest) if 0 < firms < least} != {}


@pytest.mark.parametrize(("ids", "traced"), [("abcdx", True), ("vwxyz", False)])
def test_the_same_count_of_other_firms_is_close(ids, traced):
    def release(ids, value):
        parts = Parts(np.arange(5), np.full(5, value / 5))
        return Amounts([StatedAmount("top", "sales", "layer", 5, value, parts)], pa.array(list(ids)))

    comparison = compare(release(ids, 11.0), release("abcde", 10.0), 5)
    assert (comparison.traced, list(comparison.close)) == (traced, [0])


@pytest.mark.parametrize("written_over", [False, pytest.param(True, marks=pytest.mark.thorough)])
@pytest.mark.thorough
def test_one_outputs_folder_keeps_each_study_s_files(small, tmp_path, run_cli, monkeypatch, written_over):
    federation = Federation(tmp_path, small, outputs="out").run()
    site, shared, studies = tmp_path / "north", tmp_path / "north" / "out", [federation.state.study.study]
    kept = (shared / "sample-0001.parquet").read_bytes()
    federation.start(tmp_path / "second", Settings(seed=1))
    studies.append(federation.state.study.study)
    with monkeypatch.context() as patch:
        if written_over:  # as older versions did
            patch.setattr("fedrecon.agent.home.folder.outputs_in", lambda shared, *_: shared)
        federation.run(3)
        for name, agent in federation.agents.items():
            agent.prepare(federation.job)
            assert run_cli("agent", "approve", tmp_path / name).exit_code == 0
        federation.run()
    folder = federation.agents["north"].folder
    expected = [shared / studies[0], shared] if written_over else [shared, shared / studies[1]]
    assert [folder.outputs(study) for study in studies] == expected
    assert ((shared / "sample-0001.parquet").read_bytes() != kept) == written_over
    for study in studies[written_over:]:
        audit = run_cli("audit", site / "studies" / study / "transcript", "--site", site, "--json").json
        assert {finding["check"] for finding in audit["findings"]} == {"payments"}  # this site has no payment files
    if not written_over:
        shutil.rmtree(expected[1])
        assert [folder.outputs(study) for study in studies] == expected

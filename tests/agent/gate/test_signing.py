"""Each test breaks the code that drafts answers, or the draft itself, and the gate must refuse what comes out."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.gate import signing
from fedrecon.agent.gate.signing import GateError
from fedrecon.agent.open import density
from fedrecon.agent.open.summary import draft
from fedrecon.protocol.fold import fold
from fedrecon.protocol.open.messages import Amount, Classes, SizeClass
from fedrecon.protocol.open.rounding import significant
from fedrecon.protocol.settings import Rules
from tests.agent.open.drafts import shares_understated
from tests.federation import Federation


def before(federation, kind, site="north"):
    """A site's answer of some kind, and the state in which it gave it."""
    entries = federation.entries
    at = next(k for k, entry in enumerate(entries) if (entry.message.kind, entry.message.sender) == (kind, site))
    return fold(entries[:at]), entries[at].message


def release(federation, state, draft):
    return signing.release(federation.drafts(draft.sender), state, draft, federation.agents[draft.sender].key)


@pytest.mark.parametrize("kind", ["summary", "density", "receipt"])
def test_an_honest_answer_passes_as_it_is(closed, kind):
    state, answer = before(closed, kind)
    assert release(closed, state, answer).digest in closed.state.digests


def with_first_layer(answer, change):
    name = next(name for name, classes in answer.purchases.layers.items() if len(classes) > 3)
    layers = {**answer.purchases.layers, name: tuple(change(answer.purchases.layers[name]))}
    return {"purchases": Classes(layers=layers, withheld=answer.purchases.withheld)}


def with_first_group(answer, **changes):
    at = next(k for k, group in enumerate(answer.groups) if group.sales.row and group.sales.row.value)
    group = answer.groups[at]
    flows = group.sales.model_copy(update={name: change(group.sales) for name, change in changes.items()})
    return {"groups": (*answer.groups[:at], group.model_copy(update={"sales": flows}), *answer.groups[at + 1 :])}


def grown(classes):
    """The top class takes in the next: safe in itself, but not cut by the fixed rule."""
    firms = classes[0].firms + classes[1].firms
    return [SizeClass(firms, significant(sum(c.firms * c.mean for c in classes[:2]) / firms, 3)), *classes[2:]]


def nudged(classes):
    return [*classes[:-1], SizeClass(classes[-1].firms, significant(classes[-1].mean * 0.9, 3))]


def moved_bin(bins):
    observed = (bins.observed[0] + 1, bins.observed[1] - 1, *bins.observed[2:])
    return bins.model_copy(update={"observed": observed})


TAMPERINGS = {
    "class of three": (
        "summary",
        lambda a: with_first_layer(a, lambda c: [c[0]._replace(firms=3), *c[1:]]),
        "fewer than",
    ),
    "grown class": ("summary", lambda a: with_first_layer(a, grown), "fixed rule"),
    "false mean": ("summary", lambda a: with_first_layer(a, nudged), "not those in the payments"),
    "unrounded": (
        "summary",
        lambda a: with_first_group(a, row=lambda f: f.row._replace(value=f.row.value + 0.5)),
        "digits",
    ),
    "false ROW part": ("summary", lambda a: with_first_group(a, row=lambda f: Amount(10, 1.0)), "not those in"),
    "id as a layer": (
        "summary",
        lambda a: with_first_group(a, cells=lambda f: {**f.cells, "F0000001": Amount(0, 0.0)}),
        "not those in",
    ),
    "false count": (
        "summary",
        lambda a: {"links": a.links.model_copy(update={"within": a.links.within + 1})},
        "count of links",
    ),
    "false δ": ("summary", lambda a: {"within_delta": 1.0}, "within-site δ"),
    "NaN": ("summary", lambda a: {"firms": float("nan")}, "malformed"),
    "false sums": ("density", lambda a: {"sums": tuple(significant(1.01 * s, 5) for s in a.sums)}, "sums are not"),
    "false links": ("density", lambda a: {"links": a.links - 20}, "link counts"),
    "another job": ("density", lambda a: {"job": "0" * 64}, "open job"),
    "false bins": ("receipt", lambda a: {"in_degrees": moved_bin(a.in_degrees)}, "bins"),
    "exact residuals": ("receipt", lambda a: {"squared_residuals": 12345.0}, "power of two"),
    "false residuals": ("receipt", lambda a: {"squared_residuals": 2 * a.squared_residuals}, "residuals is not that"),
    "false digest": ("receipt", lambda a: {"outputs": "0" * 64}, "output files"),
    "false samples": ("receipt", lambda a: {"sample_links": (1,)}, "samples do not"),
    "false skipped blocks": ("receipt", lambda a: {"skipped_blocks": 9999}, "counted as skipped"),
}


@pytest.mark.filterwarnings("ignore:Pydantic serializer")
@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_changed_answer_is_refused(closed, name):
    kind, change, cause = TAMPERINGS[name]
    state, answer = before(closed, kind)
    with pytest.raises(GateError, match=cause):
        release(closed, state, answer.model_copy(update=change(answer)))


def faults_with(federation, monkeypatch, kind, *patches):
    """Draft every site's answer with broken code, and give the gate's faults with the code still broken."""
    for patch in patches:
        monkeypatch.setattr(*patch)
    found = []
    for site in federation.agents:
        state, drafts = before(federation, kind, site)[0], federation.drafts(site)
        found += signing.faults(drafts, state, drafts.draft(state, []))
    return " | ".join(found)


def test_a_bug_in_the_measure_of_dominance_is_not_signed(economy, tmp_path, monkeypatch):
    federation = Federation(tmp_path, economy)
    monkeypatch.setattr(*shares_understated())
    with pytest.raises(GateError, match="unsafe"):
        federation.answer("north")


def test_code_that_states_every_coarse_link_is_refused(closed, monkeypatch):
    patch = density, "statable", lambda view, coarse: np.ones(len(coarse.flow), dtype=bool)
    assert "fewer than 3 firms at one end" in faults_with(closed, monkeypatch, "density", patch)


def test_a_site_s_own_rules_bind_the_gate(closed):
    state, answer = before(closed, "summary")
    drafts = closed.drafts("north")
    strict = type(drafts)(replace(drafts.local, rules=Rules(dominance=0.5)), drafts.outputs, drafts.salt)
    assert any("unsafe" in fault for fault in signing.faults(strict, state, answer))


def test_a_refused_answer_is_neither_stored_nor_sent(economy, tmp_path, monkeypatch):
    federation = Federation(tmp_path, economy)
    monkeypatch.setattr(draft, "_link_counts", lambda view, notes: draft.LinkCounts(within=1, sold={}, bought={}))
    with pytest.raises(GateError):
        federation.answer("north")
    assert federation.agents["north"].folder.log.releases() == []
    assert len(federation.entries) == 1

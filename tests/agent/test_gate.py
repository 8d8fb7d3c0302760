"""Each test breaks the code that drafts answers, or the draft itself, and the gate must refuse what comes out."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent import density, gate, size_classes, summary, suppression
from fedrecon.agent.gate import GateError
from fedrecon.agent.layout import Layout
from fedrecon.agent.measure import Measures
from fedrecon.analysis.economy import generate
from fedrecon.protocol.fold import fold
from fedrecon.protocol.messages import Amount, Classes, SizeClass
from fedrecon.protocol.rounding import significant
from fedrecon.protocol.settings import Rules, Settings
from tests.federation import Federation


def before(federation, kind, site="north"):
    """A site's answer of some kind, and the state in which it gave it."""
    entries = federation.entries
    at = next(k for k, entry in enumerate(entries) if (entry.message.kind, entry.message.sender) == (kind, site))
    return fold(entries[:at]), entries[at].message


def release(federation, state, draft):
    return gate.release(federation.work(draft.sender), state, draft, federation.agents[draft.sender].key)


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
}


@pytest.mark.filterwarnings("ignore:Pydantic serializer")
@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_changed_answer_is_refused(closed, name):
    kind, change, cause = TAMPERINGS[name]
    state, answer = before(closed, kind)
    with pytest.raises(GateError, match=cause):
        release(closed, state, answer.model_copy(update=change(answer)))


def faults_with(federation, monkeypatch, kind, *patches):
    """Draft every site's answer with broken code, and give the gate's faults with the code whole again."""
    drafts = []
    with monkeypatch.context() as broken:
        for patch in patches:
            broken.setattr(*patch)
        for site in federation.agents:
            state, _ = before(federation, kind, site)
            drafts.append((federation.work(site), state, federation.work(site).draft(state, [])))
    return " | ".join(fault for draft in drafts for fault in gate.faults(*draft))


def ignoring(reason):
    """A version of the rules that has lost one of them."""
    whole = Measures._failures
    return Measures, "_failures", lambda self, rules: {k: v for k, v in whole(self, rules).items() if reason not in k}


def test_code_that_forgets_dominance_is_refused(closed, monkeypatch):
    assert "unsafe" in faults_with(closed, monkeypatch, "summary", ignoring("hold"))


def test_code_that_forgets_other_sites_flows_is_refused(closed, monkeypatch):
    assert "unsafe" in faults_with(closed, monkeypatch, "summary", ignoring("takes off its own flows"))


def test_code_that_releases_failing_classes_is_refused(closed, monkeypatch):
    def every_layer(view, side, notes):
        trade = view.trade(side)
        layers = np.flatnonzero(np.diff(trade.layer_starts) >= 10)
        return size_classes.classing_of(trade, {a: size_classes.fixed_cuts(trade, a, 10) for a in layers})

    def no_cells(table, groups, rules):
        return np.zeros(len(table.cells), dtype=bool)

    patches = (summary, "choose_classes", every_layer), (suppression, "_safe_cells", no_cells)
    found = faults_with(closed, monkeypatch, "summary", *patches)
    assert "a size class of" in found
    assert "a layer whose" in found


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Studies under loose rules, in which cells and classes are small enough to differ by a firm or two."""
    rules = Rules(min_firms=3, dominance=0.95)
    return [
        Federation(tmp_path_factory.mktemp("small"), generate(150, 4, seed=seed), Settings(rules=rules)).run(2)
        for seed in range(4)
    ]


@pytest.mark.parametrize(
    ("patch", "cause"),
    [
        ((suppression, "_protect_layers", lambda layout, rules: layout), "less (its|their) cells"),
        ((suppression, "_protect_grand_remainder", lambda layout, rules: layout), "less the layers'"),
        ((Layout, "solvable_entries", lambda self: np.zeros(1, dtype=bool)), "can be solved for"),
    ],
    ids=["layer", "grand remainder", "cuts"],
)
def test_code_that_forgets_subtraction_is_refused(small, monkeypatch, patch, cause):
    assert re.search(cause, " ".join(faults_with(federation, monkeypatch, "summary", patch) for federation in small))


def test_code_that_states_every_coarse_link_is_refused(closed, monkeypatch):
    patch = density, "statable", lambda view, coarse: np.ones(len(coarse.flow), dtype=bool)
    assert "fewer than 3 firms at one end" in faults_with(closed, monkeypatch, "density", patch)


def test_a_site_s_own_rules_bind_the_gate(closed):
    state, answer = before(closed, "summary")
    work = closed.work("north")
    strict = type(work)(replace(work.view, rules=Rules(dominance=0.5)), work.outputs, work.salt)
    assert any("unsafe" in fault for fault in gate.faults(strict, state, answer))


def test_a_refused_answer_is_neither_stored_nor_sent(economy, tmp_path, monkeypatch):
    federation = Federation(tmp_path, economy)
    monkeypatch.setattr(summary, "_link_counts", lambda view, notes: summary.LinkCounts(within=1, sold={}, bought={}))
    with pytest.raises(GateError):
        federation.answer("north")
    assert federation.agents["north"].folder.ledger.releases() == []
    assert len(federation.entries) == 1

"""A member signs a summary made to measure another bank's largest firm, in a layer which that bank withheld."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from fedrecon.agent.drafting import rounded
from fedrecon.agent.gate.signing import GateError
from fedrecon.demo.economy import generate
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.open.messages import Classes, Flows, SizeClass
from fedrecon.protocol.open.rounding import significant
from tests.federation import Federation, with_links

SIZES = 0.75 * 2**30, 1.35 * 2**30


@pytest.fixture(scope="module")
def economy():
    plain = generate(1500, 20, seed=3)
    return replace(plain, amount=plain.amount * 2**19 / np.bincount(plain.supplier, plain.amount).max())


def planted(economy, size):
    """One of north's firms sells to ROW until its sales are `size`. Also gives the layer."""
    firm, outsider = np.flatnonzero(economy.clients("north"))[:1], np.flatnonzero(economy.site < 0)[:1]
    more = size - economy.amount[economy.supplier == firm].sum()
    return with_links(economy, firm, outsider, [more]), economy.sectors[economy.sector[firm[0]]]


def crafted(summary, layer, manner):
    """Size classes whose links with a firm of about 2^30 are neither certain nor negligible at the job's δ."""
    delta = 1e-30 if manner == "extreme" else summary.within_delta
    probe = (SizeClass(summary.firms // 2, significant(1 / (delta * 2**30), 3)),) * 2
    return summary.model_copy(
        update={
            "groups": tuple(group.model_copy(update={"purchases": Flows()}) for group in summary.groups),
            "purchases": Classes(layers={**summary.purchases.layers, layer: probe}, withheld=0),
            "within_delta": delta,
        }
    )


def probed(path, economy, size, manner, *, gate=True):
    """A study in which west lies, and north answers as usual, or with no gate."""
    network, layer = planted(economy, size)
    federation = Federation(path, network)
    while (state := federation.state).end is None:
        site = state.waiting_for[0]
        if site != "west" and gate:
            federation.answer(site)
            continue
        answer = federation.drafts(site).draft(state, [])
        if (site, answer.kind) == ("west", "summary"):
            answer = crafted(answer, layer, manner)
        federation.coordinator.submit(Entry.sign(answer, federation.agents[site].key).envelope.to_bytes())
    assert layer not in federation.state.summaries["north"].sales.layers
    return federation, federation.state.summaries["west"].purchases.layers[layer]


def later_answers(federation):
    answers = [entry.message for entry in federation.entries if entry.message.sender == "north"]
    return [answer.model_dump(exclude={"study", "job", "outputs"}) for answer in answers[1:]]


def solved_size(federation, probe):
    """Fit north's first five sums as the probe's links with one firm, plus a smooth curve for all else."""
    first = federation.state.density_rounds[0]
    deltas, sums = np.array(first.job.deltas), np.array(first.answers["north"].sums)
    firms, u = sum(size_class.firms for size_class in probe), np.log(deltas / deltas[2])

    def misfit(log_size):
        rest = sums + firms * np.expm1(-deltas * probe[0].mean * 2**30 * np.exp(log_size[0]))
        smooth = np.vander(u, 3) * np.exp(u)[:, None] if deltas[2] > 1e-29 else np.exp(u)[:, None]
        return rest - smooth @ np.linalg.lstsq(smooth, rest, rcond=None)[0]

    return 2**30 * np.exp(least_squares(misfit, [0.0]).x[0])


@pytest.mark.parametrize(("manner", "kinds"), [("extreme", {"density"}), ("mild", {"density", "receipt"})])
@pytest.mark.thorough
def test_two_sizes_in_one_bin_give_the_same_answers_but_for_the_site_s_correction(
    economy, tmp_path, monkeypatch, manner, kinds
):
    corrections, real = [], rounded.size_correction

    def first_correction(view):
        if view.name != "north":
            return real(view)
        corrections.append(real(view))
        return corrections[0]

    monkeypatch.setattr(rounded, "size_correction", first_correction)
    small, large = (later_answers(probed(tmp_path / str(size), economy, size, manner)[0]) for size in SIZES)
    assert {answer["kind"] for answer in small} == kinds
    assert small == large
    assert corrections[0] == pytest.approx(corrections[1], rel=0.01)


@pytest.mark.parametrize("size", SIZES)
def test_the_probe_finds_only_the_rounded_size(economy, tmp_path, size):
    federation, probe = probed(tmp_path, economy, size, "extreme")
    assert solved_size(federation, probe) == pytest.approx(
        federation.drafts("north").rounded.correction * 2**30, rel=1e-3
    )


@pytest.fixture
def no_rounding(monkeypatch):
    monkeypatch.setattr(rounded, "nearest_power_of_two", lambda size: size)
    monkeypatch.setattr(rounded, "size_correction", lambda view: 1.0)


@pytest.mark.parametrize("size", SIZES)
def test_without_rounding_the_probe_finds_the_firm(economy, tmp_path, no_rounding, size):
    assert solved_size(*probed(tmp_path, economy, size, "extreme", gate=False)) == pytest.approx(size, rel=1e-3)


def test_without_rounding_a_mild_probe_tells_the_two_sizes_apart(economy, tmp_path, no_rounding):
    small, large = (probed(tmp_path / str(size), economy, size, "mild", gate=False)[0] for size in SIZES)
    assert small.state.density_rounds[0].job.deltas == large.state.density_rounds[0].job.deltas
    assert later_answers(small)[0]["sums"] < later_answers(large)[0]["sums"]


def test_without_rounding_the_gate_refuses(economy, tmp_path, no_rounding):
    with pytest.raises(GateError, match="rounded sizes"):
        probed(tmp_path, economy, SIZES[0], "extreme")


def arrays_in(root):
    found, waiting = {}, [root]
    while waiting:
        if id(thing := waiting.pop()) not in found and not isinstance(thing, type) and not callable(thing):
            found[id(thing)] = thing
            waiting += gc.get_referents(thing)
    return [thing for thing in found.values() if isinstance(thing, np.ndarray)]


def test_the_code_that_answers_a_job_cannot_reach_a_true_amount(economy, tmp_path, monkeypatch):
    monkeypatch.setattr(rounded, "size_correction", lambda view: 1.0)
    small, large = (Federation(tmp_path / str(size), planted(economy, size)[0]).drafts("north") for size in SIZES)

    def same(one, other):
        return all(np.array_equal(*pair) for pair in zip(arrays_in(one), arrays_in(other), strict=True))

    assert same(small.rounded, large.rounded)
    assert not same(small.local, large.local)


def test_the_site_s_correction_keeps_its_own_delta_and_hides_a_dominant_client(economy, tmp_path):
    drafts = Federation(tmp_path / "plain", economy).drafts("north")
    delta = rounded.solve(drafts.local.within_curve, inside := links_inside(economy), drafts.local.link)
    assert drafts.rounded.within_curve.at(delta, drafts.local.link) == pytest.approx(inside, rel=1e-7)
    assert drafts.rounded.correction != rounded.USUAL_CORRECTION

    clients = np.flatnonzero(economy.clients("north"))
    hub = np.full(len(clients) - 1, clients[0]), clients[1:], np.full(len(clients) - 1, 2.0**30)
    assert (
        Federation(tmp_path / "hub", with_links(economy, *hub)).drafts("north").rounded.correction
        == rounded.USUAL_CORRECTION
    )


def links_inside(economy):
    clients = economy.clients("north")
    return np.count_nonzero(clients[economy.supplier] & clients[economy.buyer])

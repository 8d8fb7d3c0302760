"""A member invents a million buyers of one size, so that the density sums measure another bank's largest firm."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from fedrecon.agent.data import study_data
from fedrecon.agent.drafting import rounded
from fedrecon.agent.gate import signing
from fedrecon.agent.masked import correction, drafts, safe_table
from fedrecon.demo.economy import generate
from fedrecon.protocol.masked.sketches import sketches_of
from tests import federation as federations
from tests.agent.masked.members import finish, lie, masked_study, plain_words
from tests.agent.open.test_dishonest_member import SIZES, planted

BUYERS, BIN = 10**6, {"extreme": 70, "mild": 12}


@pytest.fixture(scope="module")
def economy():
    return generate(500, 4, seed=0)


@pytest.fixture(autouse=True)
def large_bounds(monkeypatch):
    monkeypatch.setattr(federations, "client_bound", lambda clients: 2 * BUYERS)


@pytest.fixture(autouse=True)
def planted_sales_not_blurred(monkeypatch):
    """These tests are about rounding. So the planted firm keeps its size, and all others the same factors."""
    drawn, real = {}, study_data.draw_blur

    def draw(local, key):
        blur, network = real(local, key), local.network
        planted_buyer = (network.buyer == network.buyer[network.amount.argmax()]) & (local.name == "north")
        blur = blur._replace(buyer=np.where(planted_buyer, 1.0, blur.buyer))
        return drawn.setdefault((local.name, len(network.amount)), blur)

    monkeypatch.setattr(study_data, "draw_blur", draw)


def probed(path, economy, size, manner):
    network, code = planted(economy, size)
    federation, layer = masked_study(path, network, samples=0).run(until_round=1), economy.sectors.index(code)
    sold = economy.amount[(economy.sector[economy.supplier] == layer) & (economy.site[economy.supplier] >= 0)].sum()

    def more_buyers(figures):
        figures["entries"][1, layer] += BUYERS
        figures["clients"][0] += BUYERS
        figures["links"] += int(BUYERS * min(sold / 2**30, 0.5))

    def of_one_size(figures):
        figures["powers"][1, layer] = [BUYERS * BIN[manner] ** p for p in range(7)]

    for change in (more_buyers, of_one_size):
        lie(federation, "west", change)
        federation.answer()
    return federation, layer


def solved_size(federation, layer, attacker):
    """Fit the first five sums as the probe's links with one firm, plus a smooth curve for all else."""
    own = lie(federation, "west").words[1:] / 10
    state = federation.answer().state
    done, sketches, link = state.density_rounds[0], sketches_of(state), federation.drafts("west").local.link
    deltas, probe = np.array(done.job.deltas), sketches.sides[1].take(sketches.sides[1].layer == layer)
    # An outsider and the coordinator have the total. The member can also take off its own part.
    sums = np.array(state.density_sums(done)) - own * (attacker == "member")
    sums += np.array([sketches.curve.at(delta, link) for delta in deltas]) * (2 / 3 if attacker == "member" else 1)
    smooth = np.vander(deltas / deltas[2], 3)[:, :2]

    def misfit(log_size):
        rest = sums + np.expm1(-np.outer(deltas, probe.value) * 2**30 * np.exp(log_size[0])) @ probe.count
        return rest - smooth @ np.linalg.lstsq(smooth, rest, rcond=None)[0]

    return 2**30 * np.exp(least_squares(misfit, [0.0]).x[0])


@pytest.mark.parametrize("manner", BIN)
@pytest.mark.thorough
def test_two_sizes_in_one_bin_give_the_same_figures_but_for_the_correction(economy, tmp_path, monkeypatch, manner):
    corrections, real = {}, drafts.blurred_correction
    monkeypatch.setattr(
        drafts, "blurred_correction", lambda local, *rest: corrections.setdefault(local.name, real(local, *rest))
    )
    for module in (safe_table, drafts):  # the two studies have different keys
        monkeypatch.setattr(module, "secret_share", lambda key, value: 0.9)
    small, large = (finish(probed(tmp_path / str(size), economy, size, manner)[0], "west") for size in SIZES)
    kinds = [release.kind for release in small.agents["north"].folder.log.releases()][1:]
    assert "density" in kinds and (manner == "extreme" or "receipt" in kinds)
    for kind in kinds:
        assert np.array_equal(plain_words(small, "north", kind), plain_words(large, "north", kind)), kind
    north = large.drafts("north")
    assert real(north.local, north.local.blur, north.binned) == pytest.approx(corrections["north"], rel=0.01)


@pytest.mark.parametrize("attacker", ["outsider or coordinator", "member"])
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.thorough
def test_the_probe_finds_the_firm_only_without_rounding(economy, tmp_path, monkeypatch, size, attacker):
    federation, layer = probed(tmp_path / "rounded", economy, size, "extreme")
    assert solved_size(federation, layer, attacker) == pytest.approx(
        federation.drafts("north").correction * 2**30, rel=0.005
    )
    monkeypatch.setattr(rounded, "nearest_power_of_two", lambda size: size)
    monkeypatch.setattr(drafts, "blurred_correction", lambda *args: 1.0)
    monkeypatch.setitem(signing._CHECKS, "masked", lambda *args: iter(()))
    assert solved_size(*probed(tmp_path / "true", economy, size, "extreme"), attacker) == pytest.approx(size, rel=0.005)


def test_without_blur_no_strength_sways_the_correction_much_more_than_chance_does(tmp_path, monkeypatch):
    """A hub's place in its bin moves c, against what all the other strengths' places do."""
    economy = generate(3000, 1, seed=1, mean_degree=0.3)
    local = masked_study(tmp_path, economy, model="dcin").drafts("north").local
    sales, purchases, rng = local.sales.strengths.value, local.purchases.strengths.value, np.random.default_rng(0)
    top, bins = sales.argmax(), [rounded.nearest_power_of_two(side) for side in (sales, purchases)]
    bins[0][:], bins[1][:], bins[0][top] = 2**10, 2**10, 2**19

    def c(place, others):
        for side, its in zip((sales, purchases), bins, strict=True):
            side[:] = its * 2 ** (others * rng.uniform(-0.49, 0.49, len(side)))
        sales[top] = bins[0][top] * 2**place
        return np.log(correction.masked_correction(local))

    def ratio():
        return np.std([c(place, 0) for place in np.linspace(-0.45, 0.45, 10)]) / np.std([c(0, 1) for _ in range(40)])

    assert 0 < ratio() < 2.5
    monkeypatch.setattr(correction, "TIMES_CHANCE", 1e6)
    assert ratio() > 4

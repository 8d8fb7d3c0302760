"""An honest transcript passes, however odd its data."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.fold import fold
from fedrecon.protocol.open import jobs
from fedrecon.protocol.settings import Rules, Settings
from tests.federation import Federation, with_links, without_sectors


def passed(federation):
    audit = audit_entries(federation.entries, fingerprint(federation.state.study.coordinator_key))
    assert audit.findings == ()
    assert audit.state == fold(federation.entries)
    assert list(audit.entries) == federation.entries
    assert not any("on trust" in note for note in audit.notes)
    return " ".join(audit.notes)


@pytest.mark.parametrize("dropped_in", [1, 2, 3])
def test_with_a_dropped_site(tmp_path, dropped_in):
    federation = Federation(tmp_path, generate(400, 4, seed=2)).run(dropped_in).answer("north", "south")
    federation.coordinator.drop("west")
    assert "dropped west" in passed(federation.run())


def test_with_an_extra_density_round(tmp_path):
    """Many small sectors, mostly withheld, make the start a poor one."""
    federation = Federation(tmp_path, generate(300, 12, seed=1)).run()
    assert federation.result.density_rounds > 1
    assert federation.result.delta
    passed(federation)


def test_with_a_coarse_graph_too_large_for_a_job(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_COARSE_GRAPH_BYTES", 500)
    federation = Federation(tmp_path, generate(400, 4, seed=2)).run()
    assert federation.result.no_delta == "too_large"
    assert "closed with no δ" in passed(federation)


@pytest.mark.parametrize(
    ("blind", "verdict"), [({"north", "west"}, "south is out of line"), ({"west"}, "whether south or west")]
)
def test_counts_that_differ_are_notes_that_name_the_site(tmp_path, blind, verdict):
    economy = generate(600, 4, seed=2)
    view = site_view(economy, "south")
    unknown = np.isin(np.array([*view.sites, ""])[view.site], list(blind)) & (np.arange(len(view.site)) % 3 == 0)
    south = replace(view, site=np.where(unknown, np.int32(-1), view.site))
    notes = passed(Federation(tmp_path, economy, views={"south": south}).run())
    assert notes.count(" links to ") == notes.count(verdict) == 2 * len(blind)


def odd_study(path, seed):
    """Small sites, loose or strict rules, unknown sectors and a giant: much is withheld, and sums may fall."""
    rng = np.random.default_rng(seed)
    firms = int(rng.integers(120, 500))
    economy = generate(firms, int(rng.integers(2, 20)), seed=seed, mean_degree=rng.choice([2, 10, 60]))
    if rng.random() < 0.4:
        buyers = np.arange(1, firms, 3)
        economy = with_links(economy, np.zeros_like(buyers), buyers, np.full(len(buyers), economy.amount.sum()))
    economy = without_sectors(economy, rng.random(firms) < rng.choice([0, 0.3]))
    settings = Settings(
        model=("scin", "dcin", "scgm", "dcgm")[seed % 4],
        scope="within" if rng.random() < 0.2 else "cross",
        rules=Rules(min_firms=int(rng.choice([3, 10])), dominance=float(rng.choice([0.5, 0.85, 0.99]))),
    )
    return Federation(path, economy, settings).run()


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(s, marks=pytest.mark.thorough) for s in range(4, 40))])
@pytest.mark.thorough
def test_with_odd_data(tmp_path, seed):
    passed(odd_study(tmp_path, seed))

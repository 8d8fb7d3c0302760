"""Shocks in a study's table, at a bank that has a study, and in a twin."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view, write_network
from fedrecon.ingest.firms.details import Origin
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Period, Settings
from fedrecon.protocol.transcript import write_transcript
from tests.federation import Federation
from tests.shocks.test_stress import dense_losses

ECONOMY = generate(900, 14, seed=3)
SECTORS, SHOCK = ECONOMY.sectors, {ECONOMY.sectors[0]: 0.3}
DIRECT = 0.3 * (np.arange(len(SECTORS)) == 0)


def transcript_of(path, settings, economy=ECONOMY):
    write_transcript(path / "transcript", Federation(path, economy, settings).run().entries)
    return path / "transcript"


@pytest.fixture(scope="module")
def blurred(tmp_path_factory):
    period = Period(first=date(2025, 1, 1), last=date(2025, 12, 31))
    return transcript_of(tmp_path_factory.mktemp("blurred"), BlurredSettings(period=period, samples=0))


def matrix(rows):
    flow = np.zeros((len(SECTORS),) * 2)
    for supplier, buyer, amount in zip(*(column.to_pylist() for column in rows.columns[:3]), strict=True):
        if {supplier, buyer} <= set(SECTORS):
            flow[SECTORS.index(supplier), SECTORS.index(buyer)] += amount
    return flow


def table_of(twin):
    """What the twin's firms buy from anyone."""
    links, sectors = twin.clients()[twin.buyer], np.array([*twin.sectors, ""])
    ends = (sectors[twin.sector[end[links]]] for end in (twin.supplier, twin.buyer))
    return matrix(pa.table([*ends, twin.amount[links]], ["supplier", "buyer", "amount"]))


@pytest.mark.parametrize("direction", ["supply", "demand"])
def test_losses_by_sector_are_the_dense_solve_on_the_completed_table(blurred, direction):
    flow, found = matrix(fedrecon.table(blurred, complete=True)), fedrecon.stress(blurred, SHOCK, direction=direction)
    assert found["sector"].to_pylist() == list(SECTORS)
    assert_allclose(found["loss"], dense_losses(flow if direction == "supply" else flow.T, DIRECT, 0.7), rtol=1e-8)


def test_at_a_bank_the_study_has_the_weight_of_the_other_banks_purchases(blurred):
    view, table = site_view(ECONOMY, "south"), matrix(fedrecon.table(blurred, complete=True))
    flow, own, direct = view.to_scipy().toarray(), view.clients("south"), DIRECT[view.sector]
    passed = 0.7 * dense_losses(table, DIRECT, 0.7) @ table / table.sum(axis=0)
    share = np.minimum(np.bincount(view.sector, flow.sum(axis=0) * own) / table.sum(axis=0), 1)
    stand_in = {}
    for firm, sector in zip(np.flatnonzero(~own), view.sector[~own], strict=True):
        alike = flow.sum(axis=1) * own * (view.sector == sector)
        if not alike.any():  # the bank has no client there, or none that sells
            alike = flow.sum(axis=1) * own
            stand_in[firm] = (
                (1 - direct[firm])
                * share[sector]
                * 0.7
                * (flow / np.maximum(flow.sum(axis=0), 1e-300))
                @ alike
                / alike.sum(),
                direct[firm] + (1 - direct[firm]) * (1 - share[sector]) * passed[sector],
            )
            continue
        by_study = direct[firm] + (1 - direct[firm]) * passed[sector]
        stand_in[firm] = share[sector] * alike / alike.sum(), (1 - share[sector]) * by_study
    found = fedrecon.stress(view, SHOCK, own_site="south", study=blurred)
    assert_allclose(found["loss"], dense_losses(flow, direct, 0.7, stand_in)[own], rtol=1e-7)


def test_a_study_that_does_not_fit_the_bank_s_files_is_refused_or_warned_of(blurred):
    view, terms = site_view(ECONOMY, "south"), {"own_site": "south", "study": blurred}
    with pytest.raises(fedrecon.InputError, match="no sector for 100% of the bank's trade"):
        fedrecon.stress(replace(view, sectors=tuple(f"x{code}y" for code in view.sectors)), SHOCK, **terms)
    with pytest.warns(fedrecon.ResultWarning, match="The study is of 2025, and the payments run from 2024-01-02"):
        fedrecon.stress(replace(view, _origin=Origin(days=(date(2024, 1, 2), date(2024, 12, 30)))), SHOCK, **terms)
    with pytest.warns(fedrecon.ResultWarning, match="unit and period"):
        fedrecon.stress(replace(view, amount=100 * view.amount), SHOCK, **terms)


def test_the_command_takes_a_transcript_and_says_what_it_cannot_do_with_one(blurred, run_cli, tmp_path):
    shock, (payments, firms) = ("--shock", f"{SECTORS[0]}=0.3"), write_network(site_view(ECONOMY, "south"), tmp_path)
    result = run_cli("stress", blurred, *shock, "--out", tmp_path / "out.csv", "--report", tmp_path / "page.html")
    assert "Sectors hit hardest" in result.stdout and "passed its audit" in (tmp_path / "page.html").read_text()
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + len(SECTORS)
    at_bank = "stress", payments, "--firms", firms, *shock, "--own-site", "south", "--json"
    assert run_cli(*at_bank, "--study", blurred).json["total"]["loss"] != run_cli(*at_bank).json["total"]["loss"]
    for command in (
        ("stress", blurred, *shock, "--firms", firms),
        ("stress", blurred, *shock, "--rule", "leontief"),
        ("risk", blurred),
        ("fit", blurred.parent),
    ):
        result = run_cli(*command)
        assert result.exit_code == 2 and "a study's transcript" in result.stderr


def test_an_open_study_has_no_table_to_follow(tmp_path):
    with pytest.raises(fedrecon.InputError, match="open study"):
        fedrecon.stress(transcript_of(tmp_path, Settings(samples=0), generate(300, 4, seed=0)), {"*": 0.1})


@pytest.mark.parametrize("balanced", [False, True])
def test_a_blurred_study_s_twin_has_its_completed_table(blurred, balanced):
    twin = fedrecon.synthesize(blurred, seed=1, balanced=balanced)
    assert_allclose(table_of(twin), matrix(fedrecon.table(blurred, complete=True)), rtol=1e-9)
    assert twin.facts["links"] == pytest.approx(twin.facts["study_links"], rel=0 if balanced else 0.1)
    with pytest.warns(fedrecon.ResultWarning, match="no revenue") as said:
        assert all(firm.startswith("T") for firm in fedrecon.risk(twin)["firm"].to_pylist())
    assert not any("needs a whole network" in str(one.message) for one in said)


@pytest.mark.parametrize("terms", [{"model": "dcin", "fitness": "links"}, {"model": "scgm"}])
@pytest.mark.thorough
def test_so_has_that_of_any_other_model(tmp_path, terms):
    transcript = transcript_of(tmp_path, BlurredSettings(samples=0, **terms))
    assert_allclose(
        table_of(fedrecon.synthesize(transcript)), matrix(fedrecon.table(transcript, complete=True)), rtol=1e-9
    )


def test_a_masked_study_s_table_is_a_lower_bound(tmp_path):
    transcript = transcript_of(tmp_path, MaskedSettings(samples=0))
    with pytest.warns(fedrecon.ResultWarning, match="lacks the flows.*% of all purchases"):
        fedrecon.stress(transcript, SHOCK)
    sent = matrix(fedrecon.table(transcript))
    for balanced in (False, True):
        assert sent.any() and (table_of(fedrecon.synthesize(transcript, balanced=balanced)) >= sent * (1 - 1e-12)).all()

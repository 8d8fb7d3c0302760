"""A firm with several banks is a node at each, and one firm in every disclosure rule."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.agent.drafting import client_flows
from fedrecon.agent.gate.signing import GateError
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.storage.arrow import take
from tests.federation import Federation

BANKS, MILLING, BAKING = ("north", "south", "west"), "10.61", "10.71"


def mills_and_bakeries(folder, *, two_firms):
    """Six accounts sell all flour, in equal parts: those of two mills with three banks each, or of six mills."""
    firms, payments = [], []
    mills = [(f"mill{mill}", f"mill{mill}@{bank}", bank) for mill in (1, 2) for bank in BANKS]
    for mill, node, bank in mills:
        firms.append((mill if two_firms else node, node, MILLING, bank, node))
    bakeries = [(f"bakery{number}", BANKS[number % 3]) for number in range(90)]
    for number, (bakery, bank) in enumerate(bakeries):
        firms.append((bakery, bakery, BAKING, bank, ""))
        payments += [(bakery, node, 1000 + number) for _, node, _ in mills]
        payments += [(bakery, bakeries[(number + step) % 90][0], 50 + number) for step in (1, 2, 3, 7)]
    bank_of = {row[1]: row[3] for row in firms}
    for bank in BANKS:
        seen = [row for row in payments if bank in (bank_of[row[0]], bank_of[row[1]])]
        tables = {"firms": [("firm", "account", "sector", "site", "counts_as"), *firms]}
        (folder / bank).mkdir(parents=True)
        for name, rows in (tables | {"payments": [("payer", "payee", "amount"), *seen]}).items():
            with (folder / bank / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows(rows)
    return [folder / bank for bank in BANKS]


def flour_is_published(run_cli, tmp_path, masked, *, two_firms):
    out = tmp_path / "study"
    fedrecon.simulate(mills_and_bakeries(tmp_path / "data", two_firms=two_firms), out, masked=masked)
    assert run_cli("audit", out / "transcript", "--site", out / "sites/north").exit_code == 0
    if masked:
        return MILLING in fedrecon.table(out / "transcript")["supplier_sector"].to_pylist()
    summary = run_cli("agent", "ledger", out / "sites/north", "--json").json["releases"][0]["digest"]
    message = run_cli("agent", "preview", out / "sites/north", "--digest", summary, "--json").json["message"]
    in_a_cell = any(MILLING in group["purchases"]["cells"] for group in message["groups"])
    return in_a_cell or MILLING in message["purchases"]["layers"]


@pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("two_firms", [False, True])
def test_a_cell_of_two_mills_is_withheld_however_many_banks_they_have(run_cli, tmp_path, masked, two_firms):
    assert flour_is_published(run_cli, tmp_path, masked, two_firms=two_firms) != two_firms


@pytest.mark.parametrize(
    ("masked", "fault"), [(False, "released as size classes is unsafe"), (True, "flagged as safe")]
)
def test_the_gate_refuses_a_draft_that_counts_nodes(run_cli, tmp_path, monkeypatch, masked, fault):
    real = client_flows.ClientFlows.__init__

    def counting_nodes(self, *args, **named):
        real(self, *args, **named)
        object.__setattr__(self, "firm", np.arange(self.firms, dtype=np.int32))

    monkeypatch.setattr(client_flows.ClientFlows, "__init__", counting_nodes)
    with pytest.raises(GateError, match=fault):
        flour_is_published(run_cli, tmp_path, masked, two_firms=True)


def with_merged_firms(economy, firms):
    """Nodes dealt at random to a few firms, so that many a firm is two nodes at one bank."""
    owner = np.arange(len(economy.ids))
    owner[: economy.listed] = np.random.default_rng(0).integers(0, firms, economy.listed)
    kept = owner[economy.supplier] != owner[economy.buyer]
    links = {name: getattr(economy, name)[kept] for name in ("supplier", "buyer", "amount")}
    return replace(economy, firm_ids=take(economy.ids, owner), **links)


@pytest.mark.parametrize("settings", [Settings(), MaskedSettings()])
def test_drafts_and_the_gate_agree_where_most_firms_have_several_nodes(tmp_path, settings):
    assert Federation(tmp_path, with_merged_firms(generate(700, 5, seed=4), 150), settings).run().result.delta > 0


def test_each_node_s_firm_survives_writing_and_reading(tmp_path):
    economy = with_merged_firms(generate(200, 3, seed=4), 60)
    folder = write_sites(economy, tmp_path, ".csv")[0]
    read = fedrecon.read(folder / "payments.csv", folder / "firms.csv")
    whose = dict(zip(economy.ids.to_pylist(), economy.firm_ids.to_pylist(), strict=True))
    assert read.firm_ids.to_pylist() == [whose[node] for node in read.ids.to_pylist()]
    assert len(set(read.firm_of_node().tolist())) == len(set(read.firm_ids.to_pylist())) < len(read.ids)

"""The generated economy as banks would export it, and the demo that starts from there."""

import base64
import json

import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.raw.exports import dress
from tests.matching.conftest import read
from tests.networks import links_of


def test_a_table_of_bookings_without_wages_taxes_and_own_transfers_holds_the_true_links():
    economy = generate(400, 4, seed=1)
    raw = dress(economy, seed=1)
    truth, accounts = links_of(raw.network), raw.network.ids.to_pylist()
    firm = dict(zip(accounts, raw.register_id, strict=False))
    assert raw.network.listed > 400
    assert len(accounts) == raw.network.listed + 400
    assert all(int("".join(str(int(c, 36)) for c in iban[4:] + iban[:4])) % 97 == 1 for iban in accounts)
    among_firms = sum(amount for (_, buyer), amount in truth.items() if buyer in firm)
    assert among_firms == pytest.approx(economy.amount.sum())
    for site, bookings in raw.bookings.items():
        own = set(raw.clients[site]["account"].to_pylist())
        seen = links_of(fedrecon.read(bookings, exclude_purpose="SALA,TAXS"))
        trade = {(i, j): amount for (i, j), amount in seen.items() if not firm.get(i) or firm[i] != firm.get(j)}
        assert len(trade) < len(seen)
        assert trade == pytest.approx({pair: amount for pair, amount in truth.items() if own & set(pair)})
    assert dress(economy, seed=1).bookings == raw.bookings


@pytest.mark.thorough
def test_the_raw_demo_comes_near_pooled_and_no_name_or_id_reaches_a_message(run_cli, tmp_path):
    out = tmp_path / "demo"
    result = run_cli("demo", "--raw", "--firms", 1500, "--sectors", 6, "--out", out, "--json").json
    assert result["protocol"] == 2
    assert abs(result["comparison"][0]["error"]) < 0.05
    for found in result["matching"].values():
        assert found["purchases_without_sector"]["after"] < 0.05 < found["purchases_without_sector"]["before"]
        assert found["matched_by"]["decision"] > 0
    entries = [json.loads(path.read_text()) for path in (out / "transcript").iterdir()]
    public = "".join(base64.b64decode(entry["payload"]).decode() for entry in entries)
    assert "north" in public
    register = read(out / "data" / "register.csv")
    assert not [row for row in register if f'"{row["id"]}' in public or row["name"] in public]

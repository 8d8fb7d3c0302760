"""A study's period, currency and classification, and the choices that an agent stores."""

import json
from datetime import date
from pathlib import Path

import pytest

from fedrecon.agent.data.snapshot import read_site
from fedrecon.agent.home.folder import AgentSettings
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.errors import InputError
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import Progress
from fedrecon.protocol.settings import Classification, Period, Settings
from fedrecon.storage.settings_file import read_record

YEAR = Period(first=date(2022, 1, 1), last=date(2022, 12, 31))
STUDY = Settings(period=YEAR, currency="EUR", classification=Classification(name="NACE"))


def site(folder, payments, **options):
    (folder / "p.csv").write_text(payments)
    (folder / "f.csv").write_text("firm,sector\na,0111\nb,C 10.71\n")
    warnings = []
    settings = AgentSettings(payments=folder / "p.csv", firms=folder / "f.csv", read=ReadOptions(**options))
    return read_site(folder, settings, STUDY, Progress(warn=warnings.append)), warnings


def test_a_site_reads_as_the_study_asks_and_is_told_of_a_gap(tmp_path):
    (tmp_path / "rates.csv").write_text("currency,rate\nCHF,2\n")
    rows = "payer,payee,amount,currency,date\na,b,1,EUR,2022-03-01\na,b,2,CHF,2022-04-01\na,b,8,EUR,2023-01-01\n"
    data, warnings = site(tmp_path, rows, rates="rates.csv")
    assert (data.network.amount.tolist(), data.network.sectors, data.period) == ([5], ("01.11", "10.71"), YEAR)
    assert len(warnings) == 1 and "do not cover the period 2022-01-01 to 2022-12-31" in warnings[0]


def test_rows_without_dates_claim_no_period(tmp_path):
    data, warnings = site(tmp_path, "payer,payee,amount\na,b,1\n")
    assert data.period is None and "has no dates" in warnings[0]
    with pytest.raises(InputError, match="the study is in EUR"):
        site(tmp_path, "payer,payee,amount\na,b,1\n", currency="CHF")


def test_pinned_choices_survive_the_settings_file_and_settle_a_later_file(read, tmp_path):
    first = "Empfänger;payer;Betrag;date\nb;a;1,50;13/04/2022\n".encode("cp1252")
    choices = read(first, period="2022-04", rates="currency,rate\nCHF,2\n", memory="1GB").choices.absolute()
    settings = AgentSettings(payments=tmp_path, firms=tmp_path, read=choices)
    (tmp_path / "agent.toml").write_bytes(settings.to_toml())
    stored = read_record(AgentSettings, tmp_path / "agent.toml", "").read
    assert stored == choices
    assert (stored.decimal, stored.date_order, stored.encoding, stored.currency) == ("comma", "dmy", "cp1252", None)
    later = "Empfänger;payer;Betrag;date\nb;a;1.080;03/04/2022\n".encode("cp1252")
    assert read(later, **vars(stored) | {"rates": Path(stored.rates)}).total == 1080


def test_a_misspelt_choice_in_the_settings_is_refused(tmp_path):
    (tmp_path / "agent.toml").write_text('payments = "p"\nfirms = "f"\n[read]\ndecimals = "comma"\n')
    with pytest.raises(InputError, match="decimals"):
        read_record(AgentSettings, tmp_path / "agent.toml", "")


def test_any_command_shows_a_warning_once(run_cli, tmp_path):
    (tmp_path / "p.csv").write_bytes(b"payer,payee,amount\n\xe9,b,1\nb,c,2\nc,d,3\n")
    assert run_cli("fit", tmp_path / "p.csv", "--model", "dcin").stderr.count("Warning: ") == 1


def test_sites_that_spell_codes_differently_share_layers(run_cli, tmp_path):
    network = generate(600, 3, seed=0, shares={"north": 0.5, "south": 0.4})
    folders = write_sites(network, tmp_path, ".csv")
    codes = dict(zip(network.sectors, ["01.11", "06.10", "10.71"], strict=True))
    (tmp_path / "codes.csv").write_text("code\n01\n" + "\n".join(codes.values()))
    (tmp_path / "study.toml").write_text('period = 2022\ncurrency = "eur"\nclassification = "codes.csv"\nsamples = 0\n')
    plain = run_cli("simulate", *folders, "--samples", 0, "--out", tmp_path / "plain", "--json").json
    for folder, spell in zip(folders, ["A {}".format, lambda code: str(int(code.replace(".", "")))], strict=True):
        rows = [line.split(",") for line in (folder / "firms.csv").read_text().replace('"', "").splitlines()]
        lines = (f"{firm},{spell(codes[code]) if code in codes else code},{bank}\n" for firm, code, bank in rows)
        (folder / "firms.csv").write_text("".join(lines))
    result = run_cli("simulate", *folders, "--config", tmp_path / "study.toml", "--out", tmp_path / "out", "--json")
    assert result.json["delta"] == pytest.approx(plain["delta"], rel=1e-4, abs=0)
    assert result.stderr.count("has no dates") == 2
    assert "no dates" not in json.dumps(result.json)

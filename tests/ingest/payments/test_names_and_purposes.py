"""The parties' names and ids, for matching, and the purpose codes that leave payments out."""

import pytest

import fedrecon
from fedrecon.agent.home.folder import AgentSettings
from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.flows import NAMES_AND_IDS, wanted_payments
from fedrecon.ingest.tables.source import open_source
from fedrecon.storage.settings_file import read_record
from tests.ingest.messages import account, booking, document
from tests.networks import links_of

MILL = "<Nm>Molen BV</Nm><Id><OrgId><Othr><Id>1234</Id></Othr></OrgId></Id>"
FARM = "<Nm>Hof KG</Nm><Id><OrgId><LEI>5299</LEI></OrgId></Id>"
PERSON = "<Nm>A. Jansen</Nm><Id><PrvtId><Othr><Id>secret</Id></Othr></PrvtId></Id>"
PAIN = document(
    "pain.001.001.09",
    "CstmrCdtTrfInitn",
    "".join(
        f"<PmtInf>{category}<Dbtr>{MILL}</Dbtr>{account('DbtrAcct', 'mill')}<CdtTrfTxInf>"
        f"<Amt><InstdAmt>{amount}</InstdAmt></Amt><Cdtr>{who}</Cdtr>{account('CdtrAcct', to)}"
        "<Purp><Cd>OTHR</Cd></Purp></CdtTrfTxInf></PmtInf>"
        for category, amount, who, to in [
            ("", 5, FARM, "farm"),
            ("<PmtTpInf><CtgyPurp><Cd>SALA</Cd></CtgyPurp></PmtTpInf>", 7, PERSON, "aj"),
        ]
    ),
)
CAMT = document(
    "camt.053.001.08",
    "BkToCstmrStmt",
    f"<Stmt>{account('Acct', 'mill')}"
    + "".join(
        booking(
            amount,
            "DBIT",
            f"<TxDtls><RltdPties><Cdtr><Pty>{who}</Pty></Cdtr>{account('CdtrAcct', to)}</RltdPties>{why}</TxDtls>",
        )
        for amount, who, to, why in [(5, FARM, "farm", ""), (7, PERSON, "aj", "<Purp><Cd>TAXS</Cd></Purp>")]
    )
    + "</Stmt>",
)
MT940 = """:20:1
:25:mill
:60F:C220301EUR12,
:61:220301D5,NTRFNONREF
:86:116?00UEBERWEISUNG?31farm?32Hof ?33KG
:61:220301D7,NTRFNONREF
:86:/CNTP/aj//A. Jansen///PURP/SALA/
:62F:C220301EUR0,
"""
BOOKINGS = "Rekening,Tegenrekening,Naam tegenpartij,KvK tegenpartij,Bedrag,Purpose code\n"
BOOKINGS += "mill,farm,Hof KG,5299,-5,SALAD BOWLS\nmill,aj,A. Jansen,,-7,sala\n"
TABLE = "Debtor,Debtor IBAN,Creditor name,payee,payee_id,amount,purpose\n"
TABLE += "Molen BV,mill,Hof KG,farm,5299,5,\nMolen BV,mill,A. Jansen,aj,,7,TAXS - taxes\n"
NAMES = ["Hof KG", "A. Jansen"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            PAIN,
            {"payer_name": ["Molen BV"] * 2, "payer_id": ["1234"] * 2, "payee_name": NAMES, "payee_id": ["5299", None]},
        ),
        (CAMT, {"counterparty_name": NAMES, "counterparty_id": ["5299", None]}),
        (MT940, {"counterparty_name": NAMES, "counterparty_id": [None, None]}),
        (BOOKINGS, {"counterparty_name": NAMES, "counterparty_id": ["5299", None]}),
        (TABLE, {"payer_name": ["Molen BV"] * 2, "payee_name": NAMES, "payee_id": ["5299", None]}),
    ],
    ids=["pain", "camt", "mt940", "ledger", "table"],
)
def test_names_ids_and_purposes(read, tmp_path, text, expected):
    (path := tmp_path / "payments").write_text(text)
    with open_database() as database:
        source = open_source(database, path, wanted_payments(ReadOptions(), names=True), ReadOptions())
        cells = ", ".join(f"{source.text(role)} AS {role}" for role in expected)
        assert source.query(f"SELECT {cells} FROM scan", ordered=True).to_pydict() == expected
    assert not set(wanted_payments(ReadOptions()).extra) & set(NAMES_AND_IDS)
    reading = read(path, exclude_purpose="sala, TAXS")
    assert (links_of(reading.network), reading.dropped) == ({("farm", "mill"): 5}, {"excluded_purpose": 1})
    assert reading.accounting.left_out["excluded_purpose"].amount == 7


def test_the_option_in_python_on_the_command_line_and_in_settings(run_cli, tmp_path):
    (path := tmp_path / "p.csv").write_text(TABLE)
    assert fedrecon.read(path, exclude_purpose=["TAXS"]).amount.tolist() == [5]
    assert (
        run_cli("inspect", path, "--exclude-purpose", "TAXS", "--exclude-purpose", "SALA", "--json").json["total"] == 5
    )
    assert "no row has the purpose PENS" in run_cli("inspect", path, "--exclude-purpose", "PENS").stderr
    with pytest.raises(InputError, match="--exclude-purpose"):
        ReadOptions(exclude_purpose="SALA') OR true")
    for written in ('"SALA,TAXS"', '["SALA", "TAXS"]'):
        (toml := tmp_path / "agent.toml").write_text(
            f'payments = "p"\nfirms = "f"\n[read]\nexclude_purpose = {written}'
        )
        toml.write_bytes(read_record(AgentSettings, toml, "").to_toml())
        assert read_record(AgentSettings, toml, "").read.exclude_purpose == ("SALA", "TAXS")

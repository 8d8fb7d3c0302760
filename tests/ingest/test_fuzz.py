"""Damaged files of every kind that we parse ourselves give a reading or an `InputError`, and nothing else."""

import random
import re
from contextlib import suppress

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.formats.opening import open_path
from fedrecon.ingest.io_tables.io_table import read_io_table
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.payments.flows import wanted_payments
from fedrecon.ingest.read import read_network
from tests.ingest.io_tables.test_layouts import EUROSTAT, LAYOUTS
from tests.ingest.messages import amount, balance, booking, detail, statement
from tests.ingest.test_every_format import WRITERS, Economy
from tests.ingest.traps import TRAPS

ODD = [
    b"",
    b"0",
    b"-1",
    b"9" * 40,
    b"1e999",
    b"NaN",
    b"\n",
    b"\x00",
    b"\xff",
    "²٣".encode(),
    b'"',
    b"'",
    b"null",
    b"/" * 300,
]
RATE = "<AmtDtls><TxAmt>{}<CcyXchg><XchgRate>2</XchgRate></CcyXchg></TxAmt></AmtDtls>".format(amount(8, "USD"))
BATCH = "<Btch><NbOfTxs>3</NbOfTxs></Btch>" + "".join(detail("a", "b", more) for more in (amount(3), RATE, RATE))


def damaged(rng, data):
    pieces = re.findall(rb"(?s)[0-9]+|[A-Za-z]+|.", data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        numbers = [at for at, piece in enumerate(pieces) if piece.isdigit()]
        at = rng.choice(numbers) if numbers and rng.random() < 0.5 else rng.randrange(len(pieces) + 1)
        span = rng.choice([1, 1, 1, 1, 7, 60])
        pieces[at : at + span] = rng.choice(
            [[rng.choice(ODD)], pieces[at : at + span] * 2, rng.sample(pieces or ODD, 1)]
        )
    return b"".join(pieces)


def fuzz(folder, seed, rounds, read):
    rng = random.Random(seed)
    files = {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}
    refused = 0
    for _ in range(rounds):
        path = rng.choice([path for path in files if path.suffix != ".parquet"])
        path.write_bytes(damaged(rng, files[path]))
        refused += 1
        with suppress(InputError), listening(lambda warning: None):
            read(folder if path.suffix == ".json" else path)
            refused -= 1
        path.write_bytes(files[path])
    assert 0 < refused < rounds


@pytest.mark.parametrize("rounds", [30, pytest.param(300, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("kind", ["camt", "mt940", "pain001", "delta", "json_lines"])
def test_a_parser(tmp_path, kind, rounds):
    WRITERS[kind](Economy(rounds), tmp_path)
    if kind == "camt":
        (tmp_path / "batch.xml").write_text(statement("b", balance("OPBD", 1), booking(11, "CRDT", BATCH)))
    with open_database() as database:
        wanted = wanted_payments(ReadOptions(), names=True)
        fuzz(tmp_path, rounds, rounds, lambda path: open_path(database, path, wanted, ReadOptions()))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("texts", "read"),
    [
        ([trap[0] for trap in TRAPS.values()], read_network),
        ([EUROSTAT, *(text for text, _ in LAYOUTS.values())], read_io_table),
    ],
    ids=["payments", "input-output"],
)
def test_a_table(tmp_path, texts, read):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
    fuzz(tmp_path, 0, 50, read)

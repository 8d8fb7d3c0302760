"""The worklist, as a spreadsheet would treat it."""

import pytest

from fedrecon.errors import InputError
from fedrecon.ingest.options import ReadOptions
from fedrecon.matching.register import read_register
from fedrecon.matching.worklist import read_remarks
from tests.matching.conftest import REGISTER, read, write

ROWS = [("0011", "Meridel Foods", 500), ("0022", "=cmd|' /C calc'!A0", 400), ("0033", "山田商店", 300)]
ROWS += [("0044", "QUILLON", 200), ("0055", "Quillon Steel Works", 900), ("0066", "Mr Smith", 1)]


def edit(bank, changes):
    """Save it as a spreadsheet might: with semicolons, in another order, and with numbers that lost their zeros."""
    rows = [{"checked by": ""} | row | changes.get(row["account"], {}) for row in read(bank.worklist)]
    cells = [[cell.lstrip("0") if cell.isdigit() else cell for cell in row.values()] for row in reversed(rows)]
    write(bank.worklist, [list(rows[0]), *cells], "utf-8-sig", delimiter=";")


@pytest.fixture
def bank(bank):
    bank.pay(*ROWS)
    assert bank.found() == {"0055": "002", "0044": "002"}
    return bank


def test_it_lists_the_open_accounts_by_money_with_their_candidates_as_text(bank):
    rows = read(bank.worklist)
    assert [(row["account"], row["status"]) for row in rows] == [
        *(("0011", "unmatched"), ("0022", "unmatched"), ("0033", "unmatched")),
        *(("0044", "matched to a, in doubt"), ("0066", "perhaps a person")),
    ]
    assert [rows[0][f"candidate_{letter}"][:3] for letter in "ab"] == ["004", "005"]
    assert (rows[0]["confidence_a"], rows[0]["paid"]) == ("50%", "500")
    assert [row["names"] for row in rows[1:3]] == ["'=cmd|' /C calc'!A0", "山田商店"]
    assert bank.worklist.read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.thorough
def test_decisions_are_read_back_and_outlast_reruns(bank):
    decisions = {"0011": {"decision": "B"}, "0022": {"decision": "007"}, "0044": {"decision": "None"}}
    edit(bank, decisions | {"0033": {"sector": "49.41"}, "0066": {"note": "ask", "checked by": "=me"}})
    expected = {"0055": "002", "0011": "005", "0022": "007", "0033": "0033"}
    assert bank.found() == expected
    assert bank.match().json["matched_by"] == {"number": 0, "name": 1, "decision": 3}

    bank.pay(("0099", "Another"))  # a month in which none of them is paid
    assert bank.found() == {}
    edit(bank, {})
    bank.pay(*ROWS)
    write(bank.register, [REGISTER[0], ("000", "Meridel Foods Ltd", "10.71", "", "", "", ""), *REGISTER[:0:-1]])
    assert bank.found() == expected
    assert bank.found(column="sector")["0033"] == "49.41"
    first = read(bank.worklist)[0]
    assert (first["account"], first["note"], first["checked by"]) == ("0066", "ask", "'=me")


@pytest.mark.thorough
def test_a_worklist_that_cannot_be_used_is_refused_and_nothing_is_lost(bank):
    register, first = read_register(bank.register, None, ReadOptions()), bank.worklist.read_bytes()
    for change, cause in (
        ({"sector": "24.1"}, "no firm of the register has the sector"),
        ({"decision": "a", "key": "v2-00"}, "upgrade"),
        ({"decision": "c"}, "names no one firm"),
        ({"decision": "999"}, "names no one firm"),
    ):
        bank.worklist.write_bytes(first)
        edit(bank, {"0011": change})
        with pytest.raises(InputError, match=f"line 6.*{cause}"):
            read_remarks(bank.worklist, register, None, ReadOptions())
    assert "'999'" in bank.refusal()
    write(bank.worklist, [("account", "comment"), ("1", "mine")])
    assert "no column 'key'" in bank.refusal()


@pytest.mark.thorough
def test_a_row_that_is_added_overrules_a_match_and_its_sector_holds_for_the_whole_firm(bank):
    write(bank.worklist, [("key", "account", "decision", "sector"), ("", "0044", "", "49.41")])
    assert bank.found(column="sector") == {"0055": "49.41", "0044": "49.41"}
    write(bank.worklist, [("key", "account", "decision"), ("", "0055", "none")])
    assert bank.found() == bank.found() == {"0044": "002"}


@pytest.mark.parametrize("spell", [str.capitalize, lambda title: f" {title.upper().replace('_', ' ')} "])
def test_its_header_may_be_spelled_in_other_ways(bank, spell):
    changes = {"0011": {"decision": "b"}, "0033": {"sector": "49.41"}}
    rows = [row | changes.get(row["account"], {}) for row in read(bank.worklist)]
    write(bank.worklist, [map(spell, rows[0]), *(row.values() for row in rows)])
    assert bank.found(column="sector") == {"0055": "24.10", "0044": "24.10", "0011": "46.31", "0033": "49.41"}
    assert list(read(bank.worklist)[0]) == list(rows[0])


def test_a_letter_without_its_column_is_refused_for_that(bank):
    write(bank.worklist, [("key", "account", "decision"), ("", "0011", "a")])
    assert "there is no column candidate_a" in bank.refusal()


def test_a_row_with_a_mistyped_account_is_not_settled(bank):
    write(bank.worklist, [("key", "account", "decision"), ("", "0O55", "007"), ("", "0044", "007")])
    for _ in range(2):
        assert "has the account '0O55'" in bank.match().stderr
        statuses = {row["account"]: row["status"] for row in read(bank.worklist)}
        assert (statuses["0O55"], statuses["0044"]) == ("no such account", "settled")

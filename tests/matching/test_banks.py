"""A table of bank codes that leaves a member with no firms."""

import pytest

from tests.matching.conftest import SOUTH, WEST, write

CODES = [("NLNRTH", "north"), ("NLSUTH", "south"), ("NLWEST", "west")]


@pytest.mark.parametrize(
    ("rows", "said"),
    [(CODES, None), ([*CODES[:2], ("NLWSET", "west")], "has a code of 'west'"), ([], "lists no other member's bank")],
)
def test_a_mistyped_code_or_an_empty_table_is_told(bank, run_cli, rows, said):
    bank.pay((f"{SOUTH}02", "Quillon Steel Works"), (f"{WEST}03", "Vantora Logistics"))
    write(bank.banks, [("code", "site"), *rows])
    read = run_cli("inspect", bank.payments, "--firms", bank.clients, "--banks", bank.banks, "--own-site", "north")
    for done in (bank.match("--banks", bank.banks), read):
        assert ("δ then comes out too low" in done.stderr) == bool(said) and (said or "") in done.stderr

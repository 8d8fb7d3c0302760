"""Which amounts a blurred study asks for, on sums that are written by hand. The sectors are a, b and unknown."""

import numpy as np
import pytest

from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked.table_policy import CountedCells
from fedrecon.protocol.settings import Rules

CELLS, RESTS = 21, 6


def policy(k=10):
    return CountedCells(BlurredSettings(sectors=("a", "b"), table=("a", "b"), rules=Rules(min_firms=k)))


def asked(clients, unflagged=()):
    summary = {"cell_clients": np.zeros(CELLS, int), "cell_partners": np.ones(CELLS, int)}
    summary["cell_clients"][list(clients)], summary["cell_partners"][list(unflagged)] = list(clients.values()), 0
    return np.flatnonzero(policy().asked({}, summary)).tolist()


@pytest.mark.parametrize(("k", "cap"), [(3, 1), (4, 1), (5, 2), (10, 7), (163, 160), (164, 160)])
def test_a_site_counts_at_most_k_less_three_clients(k, cap):
    counts = {"clients": np.zeros(3), "rows": np.zeros(7)}
    assert policy(k).in_summary(counts).largest == {"cell_clients": cap}


def test_a_cell_is_counted_only_in_a_column_of_k_clients_and_a_flagged_row():
    counts = {"clients": np.array([10, 9, 11]), "rows": np.array([0, 1, 0, 0, 0, 2, 1])}
    flags = policy().in_summary(counts).flags
    assert [np.flatnonzero(sent).tolist() for sent in flags.values()] == [[3, 5, 15, 17, 18, 20]] * 2
    assert policy().in_counts().flags["rows"].tolist() == [True] * 7


def test_a_cell_appears_with_k_clients_and_a_flag():
    assert asked({1: 10, 2: 9}) == [1]
    assert asked({1: 10}, unflagged=[1]) == [CELLS + 1]


def test_a_column_s_rest_needs_k_in_its_hidden_cells():
    assert asked({9: 5, 12: 5, 15: 30}) == [15, CELLS + 3]
    assert asked({9: 5, 12: 4, 15: 30}) == [15]


@pytest.mark.parametrize(("part", "cells"), [(0, (0, 1)), (1, (9, 10)), (2, (18, 19))])
def test_so_does_a_last_rest_in_what_no_other_rest_takes(part, cells):
    assert asked(dict.fromkeys(cells, 5)) == [CELLS + RESTS + part]
    assert asked({cells[0]: 5, cells[1]: 4, 2: 5, 5: 5}) == [CELLS + 2]

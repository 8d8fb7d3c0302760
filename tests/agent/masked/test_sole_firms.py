"""Nobody reads the trade of a layer's only supplier, or only buyer, from the sums of sizes.

`scripts/test -m thorough -n 0 -s tests/agent/masked/test_sole_firms.py` prints the figures that the threat model gives.
"""

import pytest

from fedrecon.agent.masked import blurred_correction
from tests.agent.masked.sole_firms import member_s_errors, reader_s_error

LEAST_ERROR, ROLES = 0.07, ("supplier", "buyer")


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.thorough
def test_a_member_that_is_handed_every_rounded_size_and_every_c_is_well_off(role):
    assert member_s_errors(role, 3, 30, sparse=True).unseen > LEAST_ERROR


@pytest.mark.thorough
@pytest.mark.parametrize("banks", [3, 10])
@pytest.mark.parametrize("role", ROLES)
def test_a_reader_of_the_transcript_is_well_off(tmp_path, role, banks):
    error = reader_s_error(tmp_path, role, banks, 40)
    print(f"\nsole {role}, {banks} banks: a reader is {error:.1%} off")
    assert error > LEAST_ERROR


@pytest.mark.thorough
@pytest.mark.parametrize("role", ROLES)
def test_without_blur_the_same_reader_is_nearly_right(tmp_path, role):
    error = reader_s_error(tmp_path, role, 3, 10, predating_blur=True)
    print(f"\nsole {role}, 3 banks, no blur: a reader is {error:.1%} off")
    assert error < 0.02


@pytest.mark.thorough
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("banks", [3, 10])
@pytest.mark.parametrize("role", ROLES)
def test_so_is_a_member_that_lies(role, banks, sparse):
    errors = member_s_errors(role, banks, 120, sparse)
    print(f"\nsole {role}, {banks} banks, {sparse=}: a member is {errors.whole:.1%} off, or {errors.unseen:.1%} unseen")
    assert min(errors.whole, errors.unseen) > LEAST_ERROR


@pytest.mark.thorough
def test_an_uncapped_c_would_undo_part_of_the_blur(monkeypatch):
    monkeypatch.setattr(blurred_correction, "TIMES_NOISE", 1e9)
    error = member_s_errors("supplier", 10, 120, sparse=True).whole
    print(f"\nsole supplier, 10 banks, sparse, c not capped: a member is {error:.1%} off")
    assert error < LEAST_ERROR

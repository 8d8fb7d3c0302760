"""Nobody reads a dominant firm's trade from a blurred study.

`python -m tests.blurred.dominant_firms 200 3 10 30` gives the threat model's figures, over 200 studies each.
"""

import pytest

from tests.blurred.dominant_firms import reader_s_error


@pytest.mark.thorough
@pytest.mark.parametrize("holds", ["row", "row among larger firms", "column"])
def test_a_reader_of_all_that_was_published_is_well_off(tmp_path, holds):
    assert reader_s_error(tmp_path, holds, 3, 40) > 0.07

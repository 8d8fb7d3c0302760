import numpy as np
import pytest

from fedrecon import InputError
from fedrecon.model.order import count_distinct


@pytest.mark.parametrize("seed", range(10))
def test_a_member_counts_once_in_each_group_that_it_is_in(seed):
    rng = np.random.default_rng(seed)
    member, fine = rng.integers(0, 12, (2, 20 * seed))
    counts = count_distinct(member, 12, (fine, 12), (fine // 5, 4))
    for found, group, groups in zip(counts, (fine, fine // 5), (12, 4), strict=True):
        assert found.tolist() == [len(set(member[group == one])) for one in range(groups)]


@pytest.mark.parametrize(("member", "group"), [([2], [0]), ([-1], [0]), ([0], [3]), ([0], [-1]), ([0], [0, 1])])
def test_counting_refuses_what_its_kernel_would_write_out_of_bounds(member, group):
    with pytest.raises(InputError):
        count_distinct(np.array(member), 2, (np.array(group), 3))

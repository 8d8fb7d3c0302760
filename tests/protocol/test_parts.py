import math

import numpy as np
import pytest

from fedrecon.protocol.open.classes import class_sizes
from fedrecon.protocol.open.messages import SizeClass
from fedrecon.protocol.open.rounding import power_of_two_above, significant
from fedrecon.protocol.search import Miss, locate, window
from fedrecon.protocol.settings import Classification, group_of, lineage


@pytest.mark.parametrize(
    ("code", "codes"),
    [
        ("10.71", ["10.71", "10.7", "10", "other"]),
        ("0111", ["0111", "011", "01", "other"]),
        ("Bakery", ["Bakery", "other"]),
        ("other", ["other"]),
    ],
)
def test_a_code_loses_one_digit_at_a_time(code, codes):
    assert lineage(code, None) == codes


def test_a_sector_belongs_to_its_nearest_ancestor():
    scheme = Classification(name="tiny", parents={"C": None, "10": "C", "10.7": "10", "10.71": "10.7"})
    assert group_of("10.71", {"C", "10", "other"}, scheme) == "10"
    assert group_of("10.71", {"C", "other"}, scheme) == "C"
    assert group_of("99", {"C", "other"}, scheme) == "other"
    assert group_of("99", {"C"}, scheme) is None
    with pytest.raises(ValueError, match="circle"):
        Classification(name="loop", parents={"a": "b", "b": "a"})


@pytest.mark.parametrize("firms", [20, 31, 32, 33, 1000, 123_456])
def test_a_large_lone_class_becomes_a_power_law_with_the_same_total(firms):
    counts, sizes = class_sizes([SizeClass(firms, 7.0)])
    exact = np.arange(1, firms + 1) ** -1.5
    assert counts.sum() == firms
    assert counts @ sizes == pytest.approx(7.0 * firms, rel=1e-12)
    np.testing.assert_allclose(np.repeat(sizes, counts.astype(int)), 7.0 * firms * exact / exact.sum(), rtol=0.1)


def test_other_classes_stand_as_they_are():
    assert np.array(class_sizes([SizeClass(19, 7.0)])).tolist() == [[19], [7.0]]
    assert np.array(class_sizes([SizeClass(50, 7.0), SizeClass(60, 2.0)])).tolist() == [[50, 60], [7.0, 2.0]]


def test_rounding():
    assert [significant(value, 3) for value in (1234.0, 0.09996, 0.0)] == [1230.0, 0.1, 0.0]
    assert [power_of_two_above(value) for value in (0.0, 1.0, 1.5, 1024.0, 1025.0)] == [1, 1, 2, 1024, 2048]


def round_with(curve, centre, links):
    return window(centre), [curve(delta) for delta in window(centre)], links


def concave(delta):
    return 1e6 * math.log1p(delta)


@pytest.mark.parametrize("centre", [0.51, 0.8, 1.0, 1.3, 1.99])
def test_the_cubic_finds_the_root_and_the_slope(centre):
    root = locate(*round_with(concave, centre, round(concave(1.0))))
    assert root.delta == pytest.approx(1.0, rel=2e-4)
    assert root.slope == pytest.approx(5e5, rel=2e-3)


@pytest.mark.parametrize("centre", [0.02, 0.3, 3.0, 30.0])
def test_a_miss_leads_to_the_root_within_three_rounds(centre):
    found = [locate(*round_with(concave, centre, round(concave(1.0))))]
    while isinstance(found[-1], Miss):
        found.append(locate(*round_with(concave, found[-1].centre, round(concave(1.0)))))
    assert 2 <= len(found) <= 3
    assert found[-1].delta == pytest.approx(1.0, rel=2e-4)


def test_a_flat_curve_has_no_root():
    assert locate(*round_with(lambda delta: 90.0, 1.0, 90)) is None

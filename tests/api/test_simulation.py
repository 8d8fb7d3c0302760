"""How a simulation uses the machine."""

import pytest

from fedrecon.api import simulation


@pytest.mark.parametrize(
    ("cores", "sizes", "threads"),
    [(2, [50, 40, 20], [1, 1, 2]), (2, [900, 10, 10], [2, 1, 2]), (8, [1, 30, 10], [1, 6, 8]), (1, [0, 0, 0], [1] * 3)],
)
def test_a_site_reads_with_its_share_of_the_cores_among_those_that_start_after_it(
    tmp_path, monkeypatch, cores, sizes, threads
):
    monkeypatch.setattr(simulation, "thread_count", lambda: cores)
    for name, size, payments in zip("abc", sizes, ["payments.csv", "payments/may.csv", "payments.csv"], strict=True):
        (tmp_path / name / payments).parent.mkdir(parents=True)
        (tmp_path / name / payments).write_bytes(bytes(size))
        (tmp_path / name / "firms.csv").write_bytes(bytes(5000))
    found = simulation._reading_threads({name: tmp_path / name for name in "cab"})
    assert [found[name] for name in "abc"] == threads

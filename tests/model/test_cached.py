from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from fedrecon.model.cached import cached_property


def test_two_objects_work_their_values_out_at_the_same_time_and_each_only_once():
    both_inside = Barrier(2, timeout=20)  # it breaks if one has to wait for the other, or comes again alone

    class Site:
        @cached_property
        def value(self):
            return both_inside.wait()

    sites = Site(), Site()
    with ThreadPoolExecutor(2) as pool:
        values = list(pool.map(lambda site: site.value, sites))
    assert sorted(values) == [0, 1] and [site.value for site in sites] == values

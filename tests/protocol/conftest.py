import pytest

from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY
from tests.protocol.by_hand import open_round


@pytest.fixture(scope="module")
def asked():
    """By round, the state in which its job is open."""
    states = [open_round(KEYS)]
    for number in (COUNTS, SUMMARY, DENSITY, FINE_GRAIN):
        states.append(open_round(number, states[-1]))
    return states

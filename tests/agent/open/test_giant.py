"""One firm a thousand times the size of the economy must not show in anything that is released."""

import json
import re

import numpy as np
import pytest

from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.messages import Summary
from tests.federation import Federation, with_links, without_sectors

pytestmark = pytest.mark.thorough


def plant(economy, role, home, partners):
    rng = np.random.default_rng(0)
    giant = np.flatnonzero(economy.site == (-1 if home.startswith("ROW") else economy.sites.index(home)))[0]
    others = rng.choice(np.delete(np.arange(len(economy.ids)), giant), partners, replace=False)
    amount = rng.uniform(0.5, 1.5, partners)
    amount *= 1000 * economy.amount.sum() / amount.sum()
    ends = np.full(partners, giant), others
    planted = with_links(economy, *(ends if role == "supplier" else ends[::-1]), amount)
    return without_sectors(planted, (np.arange(len(economy.ids)) == giant) & home.endswith("unknown")), amount.min()


def amounts(summary):
    for side in SIDES:
        for classes in summary.classes(side).layers.values():
            yield from (size_class.firms * size_class.mean for size_class in classes)
        for flows in (group.side(side) for group in summary.groups):
            yield from (part.value for part in (flows.total, flows.rest, flows.row, *flows.cells.values()) if part)


@pytest.mark.parametrize("partners", [100, 900])
@pytest.mark.parametrize("home", ["north", "ROW", "ROW, sector unknown"])
@pytest.mark.parametrize("role", ["supplier", "buyer"])
def test_a_giant_stays_hidden_and_the_study_closes(economy, tmp_path, role, home, partners):
    planted, least = plant(economy, role, home, partners)
    federation = Federation(tmp_path, planted).run()
    assert federation.state.end.kind == "closing"
    assert federation.result.warnings

    # The giant's smallest flow is larger than all that the other firms trade, so any amount that holds one shows it.
    assert least > 0.5 * economy.amount.sum()
    released = [a for entry in federation.entries if isinstance(entry.message, Summary) for a in amounts(entry.message)]
    assert max(released, default=0) < least
    for entry in federation.entries:
        text = entry.envelope.payload.decode()
        assert not re.search(r"F\d{7}", re.sub(r'"[\w+/]{43}="', "", text))
        numbers = []
        json.loads(text, parse_float=numbers.append, parse_int=numbers.append)
        assert max(map(float, numbers)) < least


def test_without_the_giant_the_same_amounts_are_released(closed):
    summary = closed.state.summaries["north"]
    assert max(amounts(summary)) > 0.01 * closed.economy.amount.sum()

"""The gate refuses a plain vector that is wrong in any one figure, and bugs planted in the code that drafts it."""

import numpy as np
import pytest

from fedrecon.agent.drafting import contributors, rounded
from fedrecon.agent.gate import signing
from fedrecon.agent.masked import safe_table, sums
from fedrecon.demo.economy import generate
from fedrecon.protocol.fold import fold
from tests.agent.masked.members import changed, drafted, masked_study
from tests.agent.open.drafts import ignoring, shares_understated
from tests.federation import with_links


@pytest.fixture(scope="module", params=["money", "links"])
def last_round(request, tmp_path_factory):
    return masked_study(tmp_path_factory.mktemp("study"), fitness=request.param).run(until_round=4)


@pytest.mark.parametrize("number", range(1, 5))
def test_every_part_of_every_vector_is_checked(last_round, number):
    state = fold(last_round.entries[: last_round.state.rounds[number].index + 1])
    drafts, _ = drafted(last_round, "south")
    answer, layout = drafts.draft(state, []), state.layout(number)
    assert list(signing.faults(drafts, state, answer)) == []
    for part, sent in {"check": np.ones(1, bool), **layout.words, **layout.flags}.items():
        own, places = layout.unpack(answer.words)[part].ravel(), np.flatnonzero(sent)
        places = places[own[places] == 0] if part in layout.flags else places
        for place in places[:: max(len(places) // 4, 1)]:

            def change(figures, part=part, place=place, value=own[place]):
                figures[part].reshape(-1)[place] += (
                    1 if part in layout.flags else 2 + abs(value) // (2 if part == "residuals" else 50)
                )

            assert any(signing.faults(drafts, state, changed(state, answer, change))), (part, place)


def every_strength(strengths, shared, min_firms):
    return strengths.layer


def uncut(binned, row, rows, whole=sums.power_sums):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "BINS_ABOVE_THIRD", 99)
        return whole(binned, row, rows)


BUGS = {
    "dominance mismeasured": (shares_understated(), "flagged as safe"),
    "dominance forgotten": (ignoring("hold"), "flagged as safe"),
    "other sites forgotten": (ignoring("takes off its own flows"), "flagged as safe"),
    "counterparties counted as clients": (
        (contributors.Measures, "counterparties", contributors.Measures.clients),
        "coarse link",
    ),
    "no noise": ((safe_table, "NOISE", 0), "secret factor"),
    "too much noise": ((safe_table, "NOISE", 0.02), "not that in the payments"),
    "a giant in a moment": ((sums, "power_sums", uncut), "power sums"),
    "true sizes": ((rounded, "nearest_power_of_two", lambda size: size), "rounded sizes"),
    "the top degrees shown": (
        (sums, "degree_bins", lambda *args, whole=sums.degree_bins: whole(*args[:2], 1)),
        "degree bins",
    ),
    "small layers added": ((sums, "sketch_rows", every_strength), "power sums"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_bug_in_drafting_is_refused_while_it_is_in_place(tmp_path, monkeypatch, bug):
    economy = generate(1200, 30, seed=3)
    giant, outsider = np.flatnonzero(economy.clients("north"))[:1], np.flatnonzero(economy.site < 0)[:1]
    federation, (patch, cause) = masked_study(tmp_path, with_links(economy, giant, outsider, [2.0**40])), BUGS[bug]
    monkeypatch.setattr(*patch)
    with pytest.raises(signing.GateError, match=cause):
        federation.run()

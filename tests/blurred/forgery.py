"""Blurred transcripts for the test vectors. What protocol 3 shares with protocol 2 has its vectors there."""

from dataclasses import replace

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.protocol import fold
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.masked.messages import MESSAGES, MaskedCounts, SummaryJob, vector_text
from tests.agent.masked.members import lie
from tests.blurred.studies import blurred_study

ECONOMY = generate(300, 14, seed=2)
COUNTS, AFTER_COUNTS, DENSITY = 6, 9, 14
"""Entry numbers. The answers are north's."""


def honest_studies(path):
    """By name: what it shows, and the study."""
    south = site_view(ECONOMY, "south")
    cents = blurred_study(path / "cents", ECONOMY, views={"south": replace(south, amount=100 * south.amount)}).run()
    garbage = blurred_study(path / "garbage", ECONOMY).run(3)
    lie(garbage, "west", lambda figures: figures["amounts"].fill(-(2**60)))
    return {
        "honest": ("Three sites, and nothing wrong.", blurred_study(path / "honest", ECONOMY).run()),
        "honest-sites-disagree": ("South's amounts are in cents, so the study closes after round 1.", cents),
        "honest-impossible-sums": (
            "The amounts add up to less than 0, so there is no δ and no table.",
            garbage.answer(),
        ),
    }


def defects(honest, cents):
    """By name: the study, what is wrong, the entry and the check that it fails, and the entries."""
    *before, density = honest.entries[:DENSITY]
    no_table = honest.resigned(density, vector=vector_text(density.message.words[:6]))
    counts = honest.entries[COUNTS - 1]
    of_protocol_2 = Entry.sign(MaskedCounts(**{**dict(counts.message), "protocol": 2}), honest.agents["north"].key)
    state, closing = fold.fold(cents.entries[:-1]), cents.entries[-1]
    goes_on = Entry.sign(MESSAGES[3][SummaryJob](**state.header(), sites=state.study.names), cents.coordinator.key)
    unnamed = cents.resigned(closing, result=closing.message.result.model_copy(update={"warnings": ()}))
    return {
        "no-amounts": (honest, "The first density answer has no table.", DENSITY, "consistency", [*before, no_table]),
        "protocol-2": (
            honest,
            "An answer is of version 2.",
            COUNTS,
            "version",
            [*honest.entries[: COUNTS - 1], of_protocol_2],
        ),
        "goes-on": (
            cents,
            "The study goes on, though the sites disagree.",
            AFTER_COUNTS,
            "replay",
            [*cents.entries[:-1], goes_on],
        ),
        "warning-left-out": (
            cents,
            "The result does not name the site.",
            AFTER_COUNTS,
            "replay",
            [*cents.entries[:-1], unnamed],
        ),
    }

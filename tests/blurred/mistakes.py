"""The ordinary mistakes of one bank, each as a change to what it sees."""

from dataclasses import replace

import numpy as np

from fedrecon.demo.economy import generate
from fedrecon.ingest.tables.codes import in_use
from tests.federation import with_links

BANKS = {"east": 0.2, "north": 0.25, "south": 0.15, "west": 0.1}


def economy_of_four(seed=0, firms=4000):
    return generate(firms, 20, seed=seed, shares=BANKS)


def times(factor):
    return lambda view: replace(view, amount=view.amount * factor)


def half_of_the_payments(view):
    """Each link is one to twelve equal payments, of which each is lost with a chance of a half."""
    rng = np.random.default_rng(0)
    payments = rng.integers(1, 13, len(view.amount))
    amount = view.amount * rng.binomial(payments, 0.5) / payments
    return replace(view, supplier=view.supplier[amount > 0], buyer=view.buyer[amount > 0], amount=amount[amount > 0])


def swapped(view):
    empty = replace(view, supplier=view.supplier[:0], buyer=view.buyer[:0], amount=view.amount[:0])
    return with_links(empty, view.buyer.astype(np.int64), view.supplier, view.amount)


def misspelt(view):
    return replace(view, sites=tuple("nroth" if name == "north" else name for name in view.sites))


def recoded(change):
    def apply(view):
        codes = sorted({change(code) for code in view.sectors})
        place = np.array([codes.index(change(code)) for code in view.sectors], dtype=np.int32)
        sector, sectors = in_use(place[view.sector], codes)
        return replace(view, sector=sector, sectors=sectors)

    return apply


MISTAKES = {
    "cents": (times(100), "in cents"),
    "thousands": (times(0.001), "in thousands"),
    "21% too much": (times(1.21), "VAT"),
    "half of the payments": (half_of_the_payments, "shorter period"),
    "payer and payee swapped": (swapped, "payer and payee swapped"),
    "a misspelt member": (misspelt, "misspelt name"),
    "coarser codes": (recoded(lambda code: code[:2]), "coarser sector codes"),
    "codes spelled another way": (recoded(lambda code: f"{code[:2]}.{code[2:]}"), "spell"),
}
"""By name: the change, and words of the likely cause that the message must give."""

"""Sites made by hand, and plain versions of the gate's sums and rules that share no code with it.

A firm's name gives its bank, its sector and a digit. `na1` is a client of north in sector a, `s_2` a client of south
of unknown sector, and `rb0` is in ROW. The gate under test is north's.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedrecon.agent.data.site_network import site_network
from fedrecon.network import Network
from fedrecon.protocol.envelope.keys import public_text
from fedrecon.protocol.open.messages import Amount, Classes, Flows, Group, LinkCounts, SizeClass, StudyV1, Summary
from fedrecon.protocol.settings import Identity, Rules, Settings
from tests.protocol.by_hand import SIGNING_KEYS

SITES = ("east", "north", "south", "west")
BANKS = {name[0]: name for name in SITES}
RULES = Rules(min_firms=3)


def firms(text):
    """`na01 sb2` stands for na0, na1 and sb2."""
    return [word[:2] + digit for word in text.split() for digit in word[2:]]


def buy(buyers, suppliers, amounts=100, product="x"):
    """Links from every supplier to every buyer. A list of amounts is by buyer."""
    buyers = firms(buyers)
    return [
        (supplier, buyer, float(amount), product)
        for buyer, amount in zip(buyers, np.broadcast_to(amounts, len(buyers)), strict=True)
        for supplier in firms(suppliers)
        if supplier != buyer
    ]


def mirrored(links):
    return [(buyer, supplier, amount, product) for supplier, buyer, amount, product in links]


def site(links, idle="", same_firm="", rules=RULES, **settings):
    """North's view. `idle` firms have no links, and `same_firm` are nodes of one firm.

    Where the links' product is None, a link's layer is its supplier's sector.
    """
    ids = sorted({"sa0", *firms(idle), *(end for link in links for end in link[:2])})
    sectors, products = sorted({name[1] for name in ids} - {"_"}), sorted({link[3] for link in links} - {None})
    amounts = Counter()
    for supplier, buyer, amount, product in links:
        amounts[ids.index(supplier), ids.index(buyer), products.index(product) if products else -1] += amount
    supplier, buyer, product = np.array(sorted(amounts), dtype=np.int32).reshape(-1, 3).T
    network = Network(
        ids=pa.array(ids),
        listed=len(ids),
        sector=np.array([-1 if name[1] == "_" else sectors.index(name[1]) for name in ids], dtype=np.int32),
        sectors=tuple(sectors),
        site=np.array([SITES.index(BANKS[name[0]]) if name[0] in BANKS else -1 for name in ids], dtype=np.int32),
        sites=SITES,
        supplier=supplier,
        buyer=buyer,
        amount=np.array([amounts[key] for key in sorted(amounts)], dtype=np.float64),
        product=product if products else None,
        products=tuple(products),
        firm_ids=pa.array(["one firm" if name in firms(same_firm) else name for name in ids]),
    )
    study = StudyV1(
        study="0" * 32,
        sender="coordinator",
        history=(),
        coordinator_key=public_text(SIGNING_KEYS["coordinator"]),
        sites=tuple(Identity(name=name, public_key=public_text(SIGNING_KEYS[name]), max_clients=999) for name in SITES),
        settings=Settings(rules=rules, **settings),
    )
    return site_network(network, "north", study)


def random_links(rng, names, count):
    """Their layers are their suppliers' sectors."""
    pairs = {tuple(rng.choice(names, 2, replace=False).tolist()) for _ in range(count)}
    return [(*pair, rng.lognormal(0, 1), None) for pair in sorted(pairs)]


class Flow(NamedTuple):
    client: int
    layer: int
    other: int
    amount: float


def flows_of(local, side):
    """A flow of unknown layer is spread as its client's other flows are, or else its sector's, or else everyone's."""
    network = local.network
    ends = (network.supplier, network.buyer) if side == "sales" else (network.buyer, network.supplier)
    rows = zip(ends[0].tolist(), local.layer.tolist(), ends[1].tolist(), network.amount.tolist(), strict=True)
    mine = [Flow(*row) for row in rows if local.party[row[0]] == local.own]
    known = [flow for flow in mine if flow.layer >= 0]
    spread = []
    for loose in (flow for flow in mine if flow.layer < 0):
        own = [flow for flow in known if flow.client == loose.client]
        model = own or [flow for flow in known if network.sector[flow.client] == network.sector[loose.client]] or known
        whole = sum(flow.amount for flow in model)
        spread += [loose._replace(layer=flow.layer, amount=loose.amount * flow.amount / whole) for flow in model]
    return known + spread


def sizes_of(flows):
    """By layer and client."""
    sizes = defaultdict(float)
    for flow in flows:
        sizes[flow.layer, flow.client] += flow.amount
    return dict(sorted(sizes.items()))


def rounded_sizes(local, side, correction):
    return {key: correction * 2.0 ** round(np.log2(size)) for key, size in sizes_of(flows_of(local, side)).items()}


def is_safe(local, flows, rules, both_ends=True):
    """The rules of docs/disclosure.md."""
    ends = [("client", rules.min_firms), ("other", rules.min_counterparties)][: 1 + both_ends]
    for end, least in ends:
        for known in {None, *range(len(SITES))} - {local.own}:
            held = Counter()
            for flow in flows:
                if local.party[flow.other] != known:
                    held[local.firm[getattr(flow, end)]] += flow.amount
            if known is None and 0 < len(held) < least:
                return False
            if sum(sorted(held.values())[-2:]) > rules.dominance * held.total():
                return False
    return True


def _amount(flows):
    return Amount(len({flow.client for flow in flows}), float(f"{sum(flow.amount for flow in flows):.2e}"))


def summary(local, sales="", purchases="", within=None, sold=None, bought=None):
    """True figures for what is named, and all else withheld. Each sector is a group.

    A side's parts are named as in `classes x 4 3, classes y, cell a x, total a, row a`. The numbers are the firms in
    each class, and with none the layer is one class. A total comes with its rest.
    """
    group_of = [(*local.network.sectors, "other")[sector] for sector in local.network.sector]
    counts = Counter(group_of[client] for client in local.clients)
    groups, classes = {name: {} for name in sorted(counts)}, {}
    for side, text in (("sales", sales), ("purchases", purchases)):
        flows, asked = flows_of(local, side), [part.split() for part in text.split(",") if part]
        layers = {}
        for _, layer, *cuts in (part for part in asked if part[0] == "classes"):
            sizes = sorted(sizes_of(f for f in flows if local.layer_names[f.layer] == layer).values(), reverse=True)
            parts = np.split(sizes, np.cumsum([int(cut) for cut in cuts])[:-1]) if cuts else [sizes]
            layers[layer] = tuple(SizeClass(len(part), float(f"{np.mean(part):.2e}")) for part in parts)
        classes[side] = Classes(layers=layers, withheld=len({flow.layer for flow in flows}) - len(layers))
        for name, group in groups.items():
            own = [flow for flow in flows if group_of[flow.client] == name]
            cells = [part[2] for part in asked if part[:2] == ["cell", name]]
            parts = {"cells": {cell: _amount([f for f in own if local.layer_names[f.layer] == cell]) for cell in cells}}
            if ["total", name] in asked:
                parts |= {
                    "total": _amount(own),
                    "rest": _amount([f for f in own if local.layer_names[f.layer] not in cells]),
                }
            if ["row", name] in asked:
                parts["row"] = _amount([flow for flow in own if local.party[flow.other] < 0])
            group[side] = Flows(**parts)
    unstated = dict.fromkeys(name for name in SITES if name != local.name)
    return Summary(
        study=local.study.study,
        sender=local.name,
        job="0" * 64,
        firms=len(local.clients),
        groups=tuple(Group(name=name, firms=counts[name], **sides) for name, sides in groups.items()),
        **classes,
        links=LinkCounts(within=within, sold=unstated | (sold or {}), bought=unstated | (bought or {})),
        within_delta=None,
    )

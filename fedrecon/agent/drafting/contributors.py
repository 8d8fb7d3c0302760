"""Who stands behind an amount, and whether it is safe to release. A firm with several nodes counts once."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.jit import in_parallel, kernel
from fedrecon.model.order import as_ints, batches, order_by
from fedrecon.protocol.limits import MAX_SITES
from fedrecon.protocol.settings import Rules

_BATCH = 250_000
_CLIENTS, _COUNTERPARTIES, _NODES, _TOTAL, _TOP_CLIENTS, _TOP_COUNTERPARTIES, _TOP_WITHOUT_A_SITE = range(7)


class Among(IntEnum):
    """Which flows are measured, by their counterparty: all, ROW, members' clients, or all but this site's clients."""

    ALL = 0
    ROW = 1
    NOT_ROW = 2
    NOT_OWN = 3


@dataclass(frozen=True, eq=False)
class Measures:
    """For each of several amounts, what the disclosure rules ask about it."""

    table: Floats
    """A row for each amount, and a column for each of the measures named at the top of this module."""
    both_ends: bool
    """Whether counterparties were measured too."""

    @property
    def clients(self) -> Floats:
        return self.table[:, _CLIENTS]

    @property
    def counterparties(self) -> Floats:
        return self.table[:, _COUNTERPARTIES]

    @property
    def nodes(self) -> Floats:
        """The clients as a message counts them: a firm that is two nodes at this site counts twice."""
        return self.table[:, _NODES]

    @property
    def total(self) -> Floats:
        return self.table[:, _TOTAL]

    @property
    def top_share(self) -> Floats:
        """The largest of the shares that the dominance rule looks at."""
        return np.asarray(self.table[:, _TOP_CLIENTS:].max(axis=1))

    def _failures(self, rules: Rules) -> dict[str, Mask]:
        share = f"over {rules.dominance:.0%}"
        return {
            f"it covers fewer than {rules.min_firms} clients": self.clients < rules.min_firms,
            f"it has fewer than {rules.min_counterparties} counterparties": self.both_ends
            & (self.counterparties < rules.min_counterparties),
            f"two clients hold {share} of it": self.table[:, _TOP_CLIENTS] > rules.dominance,
            f"two counterparties hold {share} of it": self.table[:, _TOP_COUNTERPARTIES] > rules.dominance,
            f"two firms hold {share} of what is left when another site takes off its own flows": (
                self.table[:, _TOP_WITHOUT_A_SITE] > rules.dominance
            ),
        }

    def safe(self, rules: Rules) -> Mask:
        """Which amounts meet every rule. One that no firm contributes to is safe."""
        return np.asarray((self.clients == 0) | ~np.any(list(self._failures(rules).values()), axis=0))

    def reasons(self, rules: Rules) -> list[str]:
        """For each amount, the first rule that it fails, in words; empty for one that fails none."""
        failures = self._failures(rules)
        texts = ["", *failures]
        return [texts[first] for first in np.argmax([np.zeros(len(self.table)), *failures.values()], axis=0)]


def measure(
    trade: ClientFlows, label: Ints, labels: int, part: Among = Among.ALL, *, both_ends: bool = True
) -> Measures:
    """Measure the amount of each label. `label` is by strength; a strength labelled -1 is in none.

    Without `both_ends`, counterparties are not looked at. That is for size classes, whose layer is checked instead.
    """
    chosen = np.flatnonzero(label >= 0)
    label = as_ints(label[chosen])
    members = chosen[order_by(label, labels)]
    bounds = np.concatenate([[0], np.cumsum(np.bincount(label, minlength=labels))])
    table = np.zeros((labels, 7))
    ranges = batches(bounds, _BATCH)

    def task(index: int) -> None:
        low, high = ranges[index]
        _measure(
            bounds[low : high + 1], members, trade.strengths.node, trade.mix, trade.starts, trade.other, trade.party,
            trade.amount, trade.own_party, int(part), both_ends, trade.firm, table[low:high],
        )  # fmt: skip

    in_parallel(task, len(ranges))
    return Measures(table, both_ends)


@kernel
def _top_two(sums: Floats, count: int) -> tuple[int, float, float]:
    """How many of the first `count` sums are positive, their total, and the share of the two largest."""
    positive, total, first, second = 0, 0.0, 0.0, 0.0
    for k in range(count):
        positive += sums[k] > 0
        total += sums[k]
        second = max(second, min(first, sums[k]))
        first = max(first, sums[k])
    return positive, total, 1.0 if 0 < positive <= 2 else (first + second) / total if positive else 0.0


@kernel
def _measure(
    bounds: Ints, members: Ints, client: Ints, mix: Floats, starts: Ints, other: Ints, party: Ints, amount: Floats,
    own: int, part: int, both_ends: bool, firm_of: Ints, out: Floats,
) -> None:  # fmt: skip
    # A label's flows are gathered with both ends renumbered from 0, so that each variant is a pass over short arrays.
    # Rows 0 and 1 number the firms at the two ends. Row 2 numbers the clients' nodes, which hold the spread flows.
    firms = len(firm_of)
    slot = np.zeros((3, firms), dtype=np.int32)
    firm = np.empty((3, firms), dtype=np.int32)
    weight, sums = np.empty(firms), np.empty(firms)
    end = np.empty((2, len(amount)), dtype=np.int32)
    site, value = np.empty(len(amount), dtype=np.int32), np.empty(len(amount))
    seen, removed = np.full(MAX_SITES, -1, dtype=np.int64), np.empty(MAX_SITES + 1, dtype=np.int32)
    counted_in = np.full(firms, -1, dtype=np.int32)
    used = np.zeros(3, dtype=np.int64)
    for label in range(len(out)):
        size, flows, variants, k = bounds[label + 1] - bounds[label], 0, 1, 0
        removed[0] = own  # stands for "nothing removed"
        while k < size + used[2]:  # the label's strengths, and then its clients' spread flows
            if k < size:
                holder, share = members[bounds[label] + k], 1.0
                i = client[holder]
                if slot[2, i] == 0:
                    firm[2, used[2]], weight[used[2]] = i, 0.0
                    used[2] += 1
                    slot[2, i] = used[2]
                    if slot[0, firm_of[i]] == 0:
                        firm[0, used[0]] = firm_of[i]
                        used[0] += 1
                        slot[0, firm_of[i]] = used[0]
                weight[slot[2, i] - 1] += mix[holder]
            else:
                i, share = firm[2, k - size], weight[k - size]
                holder = len(client) + i
            k += 1
            if share == 0:
                continue
            for f in range(starts[holder], starts[holder + 1]):
                if part != 0 and (party[f] == own if part == 3 else (party[f] == ROW_PARTY) != (part == 1)):
                    continue
                if both_ends:
                    j = firm_of[other[f]]
                    if slot[1, j] == 0:
                        firm[1, used[1]] = j
                        used[1] += 1
                        slot[1, j] = used[1]
                    end[1, flows] = slot[1, j] - 1
                end[0, flows], site[flows], value[flows] = slot[0, firm_of[i]] - 1, party[f], share * amount[f]
                flows += 1
                out[label, _NODES] += counted_in[i] != label
                counted_in[i] = label
                if party[f] != ROW_PARTY and party[f] != own and seen[party[f]] != label:
                    seen[party[f]], removed[variants] = label, party[f]
                    variants += 1
        for side in range(1 + both_ends):
            for variant in range(variants):
                for s in range(used[side]):
                    sums[s] = 0.0
                for f in range(flows):
                    if variant == 0 or site[f] != removed[variant]:
                        sums[end[side, f]] += value[f]
                positive, total, top = _top_two(sums, used[side])
                if variant > 0:
                    out[label, _TOP_WITHOUT_A_SITE] = max(out[label, _TOP_WITHOUT_A_SITE], top)
                    continue
                out[label, _CLIENTS + side], out[label, _TOP_CLIENTS + side] = positive, top
                if side == 0:
                    out[label, _TOTAL] = total
        for row in range(3):
            for s in range(used[row]):
                slot[row, firm[row, s]] = 0
            used[row] = 0

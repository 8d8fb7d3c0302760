"""Dress a generated economy as what its banks would hold, and keep the truth to judge a match by.

Every firm gets a name, a register id and an account, and a few a second account at another bank, through which some
of their trade runs and to which they transfer money. As many households buy from the firms and are paid wages, and
the firms pay tax. Each bank knows a counterparty by its account and by one mangled spelling of its name.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import numpy as np
import pyarrow as pa

from fedrecon.demo.raw.names import as_typed, firm_names, person_name
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.network import Network
from fedrecon.storage.arrow import from_numpy, take, text_array
from fedrecon.storage.files import atomic_file
from fedrecon.storage.tables import write_table

WAGES, TAXES = "SALA", "TAXS"
_TWO_BANKS, _THROUGH_SECOND = 0.03, 0.3
_UNREGISTERED = 0.05
"""The share of ROW firms that the register lacks, as it would foreign ones."""
_IDLE = 0.5
"""The register also has firms that do not trade: this many for each that does."""
_SHOPS = 3
"""How many firms a household buys from."""


@dataclass(frozen=True, eq=False)
class RawEconomy:
    network: Network
    """What pooling would give if everything were known: a listed node for each firm's account, then the households."""
    register_id: list[str | None]
    """Each node's firm in the register."""
    register: pa.Table
    banks: pa.Table
    bookings: dict[str, pa.Table]
    clients: dict[str, pa.Table]


def dress(
    economy: Network, seed: int, real_names: Sequence[tuple[str, str]] = (), several_banks: float = 0.0
) -> RawEconomy:
    """`economy` is what `generate` gives. `real_names` are (registered, typed), for as many firms as they reach.

    `several_banks` is the share of the members' clients, the largest first, that also bank with another member.
    """
    if economy.site is None:
        raise ValueError("the economy has no sites")
    rng, words, firms = np.random.default_rng([seed, 1]), Random(seed), economy.listed
    names = firm_names(firms + int(_IDLE * firms), words)
    typed = dict(enumerate(spelling for _, spelling in real_names[:firms]))
    names[: len(typed)] = [name for name, _ in real_names[:firms]]
    numbers = [f"{number:08}" for number in rng.choice(10**8, len(names), replace=False).tolist()]
    registered = np.ones(len(names), np.bool_)
    registered[:firms] = (economy.site >= 0) | (rng.random(firms) >= _UNREGISTERED)

    # Accounts: each firm's first, the second ones, the households', and the tax office's.
    other_bank = rng.permutation(economy.site)
    twice = np.flatnonzero((rng.random(firms) < 1.5 * _TWO_BANKS) & (other_bank != economy.site) & registered[:firms])
    if several_banks:
        size = np.add(*(np.bincount(end, economy.amount, firms) for end in (economy.supplier, economy.buyer)))
        largest = np.argsort(-size * (economy.site >= 0))[: round(several_banks * np.sum(economy.site >= 0))]
        other_bank[largest] = (economy.site[largest] + rng.integers(1, len(economy.sites), len(largest))) % len(
            economy.sites
        )
        twice = np.union1d(twice, largest)
    owner, nodes = np.concatenate([np.arange(firms), twice]), firms + len(twice)
    bank = np.concatenate([economy.site, other_bank[twice], rng.permutation(economy.site), [-1]])
    accounts = [_iban(*pair) for pair in zip(bank.tolist(), rng.choice(10**10, len(bank), replace=False), strict=True)]
    second = np.arange(firms)
    second[twice] = np.arange(firms, nodes)
    supplier, buyer = (
        np.where(rng.random(len(end)) < _THROUGH_SECOND, second[end], end) for end in (economy.supplier, economy.buyer)
    )
    sales = np.bincount(economy.supplier, economy.amount, firms)
    households, typical = np.arange(nodes, nodes + firms), float(np.median(economy.amount))
    shops = rng.choice(firms, _SHOPS * firms, p=np.sqrt(sales) / np.sqrt(sales).sum())
    shop, shopper = np.unique(np.stack([shops, np.repeat(households, _SHOPS)]), axis=1)
    supplier, buyer = np.concatenate([supplier, shop]), np.concatenate([buyer, shopper])
    amount = np.concatenate([economy.amount, (typical / 2 * rng.lognormal(0, 1, len(shop))).round(2) + 0.01])
    payments = [  # payer, payee, amount, purpose
        (buyer, supplier, amount, ""),
        (twice, second[twice], 0.2 * sales[twice] + 1, ""),
        (
            rng.choice(firms, firms, p=sales / sales.sum()),
            households,
            8 * typical * rng.lognormal(0, 0.5, firms),
            WAGES,
        ),
        (np.arange(firms), np.full(firms, len(bank) - 1), 0.05 * sales + 1, TAXES),
    ]

    sector = np.concatenate([economy.sector, rng.choice(economy.sector, len(names) - firms)])
    codes, ids, persons = text_array(economy.sectors), text_array(accounts), [person_name(words) for _ in households]
    bookings, clients = {}, {}
    for at, site in enumerate(economy.sites):
        spelled = [typed.get(firm) or as_typed(names[firm], words) for firm in owner.tolist()]
        own = (bank == at) & (np.arange(len(bank)) < nodes)
        bookings[site] = _bookings(payments, own, ids, text_array([*spelled, *persons, "TAX OFFICE"]))
        held = np.flatnonzero(own)
        clients[site] = _table(
            firm=take(text_array(numbers), owner[held]),
            account=take(ids, held),
            sector=take(codes, sector[owner[held]]),
        )
    rows = np.array([row for row in np.argsort(numbers) if registered[row]])
    register = _table(
        id=take(text_array(numbers), rows), name=take(text_array(names), rows), sector=take(codes, sector[rows])
    )
    banks = _table(
        code=text_array([f"NL{_bank_code(at)}" for at in range(len(economy.sites))]), site=text_array(economy.sites)
    )

    order = np.concatenate([np.argsort(accounts[:nodes]), nodes + np.argsort(accounts[nodes:-1])])
    place, nobody = np.argsort(order).astype(np.int32), np.full(firms, -1)
    links = np.lexsort((place[buyer], place[supplier]))
    truth = Network(
        ids=take(ids, order),
        listed=nodes,
        sector=np.concatenate([sector[owner], nobody])[order].astype(np.int32),
        sectors=economy.sectors,
        site=np.concatenate([bank[:nodes], nobody])[order].astype(np.int32),
        sites=economy.sites,
        supplier=place[supplier][links],
        buyer=place[buyer][links],
        amount=amount[links],
    )
    known = [numbers[firm] if registered[firm] else None for firm in owner[order[:nodes]].tolist()]
    return RawEconomy(truth, known, register, banks, bookings, clients)


def with_firms_whole(raw: RawEconomy) -> Network:
    """The true network with each firm as one node. A firm that has an account at a member is that member's client."""
    network, whole = raw.network, np.arange(len(raw.network.ids))
    node_of_firm: dict[str, int] = {}
    for node in np.argsort(~network.clients()[: network.listed], kind="stable").tolist():
        whole[node] = node_of_firm.setdefault(firm, node) if (firm := raw.register_id[node]) else node
    key, link = np.unique(whole[network.supplier] * len(whole) + whole[network.buyer], return_inverse=True)
    supplier, buyer = (end.astype(np.int32) for end in np.divmod(key, len(whole)))
    site = None if network.site is None else np.where(whole == np.arange(len(whole)), network.site, np.int32(-1))
    return replace(
        network, site=site, supplier=supplier, buyer=buyer, amount=np.bincount(link, network.amount).astype(np.float64)
    )


def _table(**columns: pa.Array) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))


def _bank_code(bank: int) -> str:
    return "ELSE" if bank < 0 else f"BK{chr(65 + bank // 26)}{chr(65 + bank % 26)}"


def _iban(bank: int, number: int) -> str:
    body = f"{_bank_code(bank)}{number:010}"
    return f"NL{98 - int(''.join(str(int(letter, 36)) for letter in body + 'NL00')) % 97:02}{body}"


def _bookings(
    payments: Sequence[tuple[Ints, Ints, Floats, str]], own: Mask, ids: pa.Array, names: pa.Array
) -> pa.Table:
    """A row for each end of a payment that is one of the bank's business accounts."""
    return pa.concat_tables(
        _table(
            account=take(ids, end[own[end]]),
            counterparty=take(ids, other[own[end]]),
            counterparty_name=take(names, other[own[end]]),
            amount=from_numpy(sign * amount[own[end]].round(2)),
            purpose=take(text_array([purpose]), np.zeros(own[end].sum(), np.int32)),
        )
        for payer, payee, amount, purpose in payments
        for end, other, sign in ((payer, payee, -1), (payee, payer, 1))
    )


def write_exports(raw: RawEconomy, folder: Path) -> list[Path]:
    """Write `register.csv`, `banks.csv`, and for each site a folder with `payments.csv` and `clients.csv`."""
    write_table(raw.register, folder / "register.csv")
    write_table(raw.banks, folder / "banks.csv")
    for site in raw.network.sites:
        write_table(raw.bookings[site], folder / site / "payments.csv")
        write_table(raw.clients[site], folder / site / "clients.csv")
    return [folder / site for site in raw.network.sites]


def settle(raw: RawEconomy, worklist: Path, rows: int) -> None:
    """Fill in a worklist's first rows from the truth, as a person would who looks each one up and is never wrong."""
    network = raw.network
    node = {account: at for at, account in enumerate(network.ids[: network.listed].to_pylist())}
    with worklist.open(encoding="utf-8-sig", newline="") as file:
        lines = list(reader := csv.DictReader(file))
    for line in lines[:rows]:
        at = node.get(line["account"])
        line["decision"] = (at is not None and raw.register_id[at]) or "none"
        if at is not None and not raw.register_id[at]:
            line["sector"] = network.sectors[network.sector[at]]
    with atomic_file(worklist, private=True) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, reader.fieldnames or ())
        writer.writeheader()
        writer.writerows(lines)

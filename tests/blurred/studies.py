"""Blurred studies in memory, and the true table that they are held against."""

import numpy as np

from fedrecon.demo.economy import DEFAULT_SHARES, generate
from fedrecon.protocol.blurred_settings import BlurredSettings
from tests.federation import Federation


def shares_of(banks):
    return DEFAULT_SHARES if banks == 3 else {f"bank{number:02}": 0.7 / banks for number in range(banks)}


def blurred_study(path, economy=None, *, blur_seed=0, views=None, **settings):
    economy = economy or generate(900, 14, seed=3)
    return Federation(path, economy, BlurredSettings(**settings), blur_seed=blur_seed, views=views)


def true_cells(economy):
    """Each cell's money and its sets of clients and counterparties, by a loop over the links of the whole economy."""
    size = len(economy.sectors) + 1
    money, clients = np.zeros(2 * size**2 + size), [set() for _ in range(2 * size**2 + size)]
    for i, j, amount in zip(economy.supplier, economy.buyer, economy.amount, strict=True):
        s, t = economy.sector[i] % size, economy.sector[j] % size
        if economy.site[j] >= 0:
            cell, client, other = (economy.site[i] < 0) * size**2 + s * size + t, j, i
        elif economy.site[i] >= 0:
            cell, client, other = 2 * size**2 + s, i, j
        else:
            continue
        money[cell] += amount
        clients[cell].add((economy.site[client], client, other))
    return money, clients

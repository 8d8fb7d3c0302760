"""What tests ask of any `Network`."""

import numpy as np


def links_of(network):
    """{(supplier, buyer[, product]): amount}, by name."""
    ids = network.ids.to_pylist()
    keys = [[ids[firm] for firm in end] for end in (network.supplier, network.buyer)]
    if network.product is not None:
        keys.append([network.products[product] for product in network.product])
    return dict(zip(zip(*keys, strict=True), network.amount.tolist(), strict=True))


def assert_invariants(network):
    ids = network.ids.to_pylist()
    for names in (ids[: network.listed], ids[network.listed :], network.sectors, network.sites, network.products):
        assert list(names) == sorted(set(names))
    for index, names in ((network.sector, network.sectors), (network.site, network.sites)):
        if index is not None:
            assert index.dtype == np.int32 and len(index) == len(ids)
            assert np.all((index >= -1) & (index < len(names)))
            assert np.all(index[network.listed :] == -1)
    keys = [network.supplier, network.buyer]
    assert all(np.all((end >= 0) & (end < len(ids))) for end in keys)
    if network.product is not None:
        assert network.product.dtype == np.int32
        assert set(network.product) == set(range(len(network.products)))
        keys.append(network.product)
    links = list(zip(*(key.tolist() for key in keys), strict=True))
    assert links == sorted(set(links))
    assert np.all(network.supplier != network.buyer)
    assert network.amount.dtype == np.float64 and np.all(network.amount > 0)


def assert_same_network(left, right):
    assert left.ids.to_pylist() == right.ids.to_pylist()
    for name in ("listed", "sectors", "sites", "products"):
        assert getattr(left, name) == getattr(right, name), name
    for name in ("sector", "site", "supplier", "buyer", "amount", "product"):
        np.testing.assert_array_equal(getattr(left, name), getattr(right, name), err_msg=name)

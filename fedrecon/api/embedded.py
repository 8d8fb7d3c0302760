"""A network with its firms' sales and purchases by layer: all that a model knows of it."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.model import embedding
from fedrecon.model.arrays import Ints, Mask
from fedrecon.model.link import MODELS
from fedrecon.network import Network

ROW_MODES = ("strengths", "ignore")


@dataclass(frozen=True, eq=False)
class Embedding:
    """The sales and purchases by layer of a network's clients, as `embed` gives them."""

    model: str
    row: str
    firms: int
    """How many firms are nodes: the clients."""
    links: int
    """How many links join two of them."""
    spread_share: float
    """The share of their purchases whose layer was unknown, and was spread over layers."""
    layers: tuple[str, ...] = field(repr=False)
    _network: Network = field(repr=False)
    _arrays: embedding.Embedding = field(repr=False)
    _inner: Mask = field(repr=False)
    """Which of the network's links join two clients."""
    _layer: Ints = field(repr=False)
    """The layer of each of the network's links."""

    def sales(self) -> pa.Table:
        """Columns `firm, layer, amount`: what each firm sells in each layer."""
        return self._table(self._arrays.sales)

    def purchases(self) -> pa.Table:
        """Columns `firm, layer, amount`: what each firm buys in each layer."""
        return self._table(self._arrays.purchases)

    def _table(self, entries: embedding.Entries) -> pa.Table:
        layer = pa.array(self.layers, pa.string()).take(entries.layer)
        return pa.table({"firm": self._network.ids.take(entries.node), "layer": layer, "amount": entries.value})


def embed(network: Network, model: str = "scin", row: str = "strengths") -> Embedding:
    """Add up each client's sales and purchases in the layers of `model`.

    With `row="strengths"`, flows with the rest of the world count toward them; with `"ignore"`, they do not.
    """
    require_network(network)
    _require_choice("model", model, tuple(MODELS))
    _require_choice("row", row, ROW_MODES)
    striped = MODELS[model].striped
    if not striped:
        network = network.without_products()
    clients = network.clients()
    layer, layers = network.link_layers(clients, striped=striped)
    inner = clients[network.supplier] & clients[network.buyer]
    amount = network.amount if row == "strengths" else np.where(inner, network.amount, 0.0)
    arrays, spread_share = embedding.embed(
        network.supplier, network.buyer, amount, layer, len(layers), clients, network.sector
    )
    firms, links = int(np.count_nonzero(clients)), int(np.count_nonzero(inner))
    return Embedding(model, row, firms, links, spread_share, layers, network, arrays, inner, layer)


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"is a {type(network).__name__}, not a Network", place="network", remedy="Get one from `fedrecon.read`."
        )


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is not known", place=name, remedy=f"Choose one of {', '.join(choices)}.")

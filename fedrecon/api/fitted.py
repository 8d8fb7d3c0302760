"""Fit a model to a network."""

from dataclasses import dataclass, field

from fedrecon.api.embedded import Embedding, embed
from fedrecon.errors import InputError
from fedrecon.model.fit import solve
from fedrecon.model.link import MODELS
from fedrecon.model.pairsum import links_curve
from fedrecon.network import Network


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model: an ensemble of networks with, on average, as many links as were observed."""

    model: str
    delta: float
    firms: int
    links: int
    expected_links: float
    spread_share: float
    embedding: Embedding = field(repr=False)


def fit(network: Network | Embedding, model: str | None = None, row: str | None = None) -> Fit:
    """Find the δ at which the expected number of links among the clients is the observed one.

    A network is embedded first, by default with `model="scin"` and `row="strengths"`. An embedding brings its own.
    """
    if not isinstance(network, Embedding):
        embedding = embed(network, "scin" if model is None else model, "strengths" if row is None else row)
    elif model in (None, network.model) and row in (None, network.row):
        embedding = network
    else:
        raise InputError(
            f"was made with model={network.model!r} and row={network.row!r}",
            place="embedding",
            remedy="Leave these arguments out, or embed the network again with the ones you want.",
        )
    link, curve = MODELS[embedding.model].link, links_curve(embedding._arrays)
    delta = solve(curve, embedding.links, link)
    expected = curve.at(delta, link)
    return Fit(embedding.model, delta, embedding.firms, embedding.links, expected, embedding.spread_share, embedding)

"""Fit a model to a network, with every choice that the command line offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fedrecon.api.embedded import Embedding, embed, require_choice
from fedrecon.api.ensemble import Fit, ensemble_of, fit_of
from fedrecon.api.inputs.tables import NetworkLike, TableFile, some
from fedrecon.api.results import announced
from fedrecon.api.scale.nodes import Nodes
from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats
from fedrecon.model.ensemble import Ensemble
from fedrecon.model.estimate import by_density, by_likelihood, each_layer
from fedrecon.model.fit import NoFitError, SaturatedError
from fedrecon.model.link import MODELS, require_delta
from fedrecon.model.order import as_floats, order_by, starts_of
from fedrecon.model.sampling.links import Links
from fedrecon.network import Network

METHODS = ("density", "likelihood", "allocation")
_DENSE = 0.1


def fit(
    network: NetworkLike | Embedding,
    model: str | None = None,
    row: str | None = None,
    *,
    method: str = "density",
    per_layer: bool = False,
    delta: float | None = None,
    fitness: str | None = None,
) -> Fit:
    """Find δ: by default, the one at which the expected number of links among the nodes is the observed one.

    A network is embedded first, as by `embed` with `model`, `row` and `fitness`. An embedding brings its own.
    `method` is `density`, `likelihood`, or `allocation` for the random allocation model. A `delta` is used as given.

    >>> fit = fedrecon.fit(fedrecon.read("payments.csv", "firms.csv"))
    >>> round(fit.expected_links) == fit.links
    True
    """
    named = {"model": model, "row": row, "fitness": fitness}
    chosen: dict[str, Any] = {name: value for name, value in named.items() if value is not None}
    if not isinstance(network, Embedding):
        embedding = embed(network, **chosen)
    elif all(value == getattr(network, name) for name, value in chosen.items()):
        embedding = network
    else:
        raise InputError(
            f"was made with model={network.model!r} and row={network.row!r}, and fitness={network.fitness!r}",
            place="embedding",
            remedy="Leave these arguments out, or embed the network again with the ones you want.",
        )
    return announced(estimate(embedding, method, per_layer=per_layer, delta=delta))


def estimate(
    embedding: Embedding, method: str = "density", *, per_layer: bool = False, delta: float | None = None
) -> Fit:
    """`fit`, which leaves the warnings in the result."""
    require_choice("method", method, METHODS)
    nodes, ensemble = embedding._nodes, ensemble_of(embedding)
    if delta is not None:
        require_delta(delta)
        if per_layer or method != "density":
            raise InputError("a δ that is given is not fitted", remedy="Leave out the δ, or the way to fit it.")
        return fit_of(embedding, "given", float(delta), warnings=nodes.warnings)
    if method == "allocation":
        return fit_of(embedding, method, _allocation(embedding, per_layer=per_layer), warnings=nodes.warnings)

    _require_well_posed(embedding)
    warnings = (*nodes.warnings, *_density_warning(embedding))
    if per_layer:
        rate, reasons = _by_layer(nodes, ensemble, method)
        if reasons:
            warnings += (f"No δ fits {len(reasons):,} of the {len(rate):,} layers: {some(list(reasons))}.",)
        return fit_of(embedding, method, rate, reasons=reasons, warnings=warnings)
    if method == "density":
        return fit_of(embedding, method, *by_density(ensemble, embedding.links, pairs=nodes.by_pair), warnings=warnings)
    mass = _masses(nodes, ensemble, nodes.counted(), by_pair=nodes.by_pair)
    return fit_of(embedding, method, by_likelihood(ensemble, mass, pairs=nodes.by_pair), warnings=warnings)


def _by_layer(nodes: Nodes, ensemble: Ensemble, method: str) -> tuple[Floats, dict[str, str]]:
    """Each layer's δ, from its own links, and why a layer has none."""
    _require_layers(nodes.links)
    count = len(nodes.layers)
    order = order_by(nodes.links.layer, count)
    starts = starts_of(nodes.links.layer[order], count)
    mass = _masses(nodes, ensemble, nodes.links, by_pair=False)[order] if method == "likelihood" else None
    rate, reasons = np.zeros(count), {}
    for a, layer in enumerate(each_layer(ensemble, nodes.origin, count)):
        # With an affinity written in, a group that spans regions has several terms with another in one layer.
        pairs = nodes.by_pair and layer.embedding.layers > 1
        try:
            if starts[a] == starts[a + 1]:
                reasons[nodes.layers[a]] = "the layer has no links among the nodes"
            elif mass is None:
                rate[a], _ = by_density(layer, starts[a + 1] - starts[a], pairs=pairs)
            else:
                rate[a] = by_likelihood(layer, mass[starts[a] : starts[a + 1]], pairs=pairs)
        except SaturatedError as error:
            rate[a], reasons[nodes.layers[a]] = np.inf, error.cause
        except NoFitError as error:
            reasons[nodes.layers[a]] = error.cause
    return rate, reasons


def _masses(nodes: Nodes, ensemble: Ensemble, links: Links, *, by_pair: bool) -> Floats:
    """z / δ of each observed link: in its own layer, or with `by_pair` in all."""
    if by_pair:
        return ensemble.mass(links.supplier, links.buyer)
    _require_layers(links)
    link, layer, x, y = ensemble.terms(links.supplier, links.buyer)
    return as_floats(np.bincount(link, x * y * (nodes.origin[layer] == links.layer[link]), len(links.amount)))


def _allocation(embedding: Embedding, *, per_layer: bool) -> float:
    """The random allocation model is dcIN with each firm's share of the market for its size."""
    if embedding.model != "dcin" or per_layer:
        raise InputError("the random allocation model is a case of dcin, with one δ", remedy="Choose the model dcin.")
    if embedding.fitness != "money":
        raise InputError("the random allocation model goes by market shares", remedy="Choose the fitness 'money'.")
    plain = embedding._nodes.plain
    market = float(plain.sales.value.sum() * plain.purchases.value.sum())
    if not 0 < market < np.inf:
        raise NoFitError(f"all sales times all purchases is {market}", remedy="Check the amounts and their unit.")
    return 1 / market


def _require_layers(links: Links) -> None:
    if unknown := np.count_nonzero(links.layer < 0):
        raise InputError(
            f"this fit needs each link's layer, and {unknown:,} links come from ROW firms of unknown sector",
            remedy="Choose the row 'strengths', or fit one δ by density.",
        )


def _require_well_posed(embedding: Embedding) -> None:
    sales = embedding._nodes.plain.sales
    if embedding._nodes.coarse and MODELS[embedding.model].striped and np.all(np.bincount(sales.layer) <= 1):
        raise NoFitError(
            f"{embedding.model} is ill-posed at this level: each layer has one seller, so the embedding already says "
            "which links there are, and δ runs to infinity",
            remedy="Fit dcin at this level, or fit at a finer one, such as random:10.",
        )


def _density_warning(embedding: Embedding) -> list[str]:
    count = embedding.firms
    pairs = count * (count - 1) / (1 + embedding.undirected) + count * embedding.self_loops
    if not embedding._nodes.coarse or embedding.links <= _DENSE * pairs:
        return []
    return [
        f"The coarse graph is dense: {embedding.links / pairs:.0%} of its possible links are present. A δ fitted on it "
        "can miss the number of firm-level links by half or more. Fit at a finer level, or give δ or a mean degree."
    ]


@dataclass(frozen=True)
class Choices:
    model: str
    row: str
    fitness: str
    row_table: TableFile | None
    undirected: bool
    self_loops: bool | None
    """None leaves them off for firms and on for groups."""
    merge_layers: TableFile | None
    layer_matrix: TableFile | None
    regions: TableFile | None
    distances: TableFile | None
    decay: float | None
    level: TableFile | None
    fit_at: TableFile | None
    method: str
    per_layer: bool
    delta: float | None

    def fit(self, network: Network) -> Fit:
        """Fit at the level `fit_at`, and give the model at `level`. They default to `level` and to the firms."""
        form = {"undirected": self.undirected, "self_loops": bool(self.self_loops)}
        firms = embed(network, self.model, self.row, row_table=self.row_table, fitness=self.fitness, **form)
        if self.merge_layers:
            firms = firms.merge_layers(self.merge_layers)
        if self.layer_matrix:
            firms = firms.with_layer_matrix(self.layer_matrix)
        if self.regions and self.distances:
            firms = firms.with_distances(self.regions, self.distances, decay=1.0 if self.decay is None else self.decay)
        elif self.regions or self.distances or self.decay is not None:
            raise InputError("a distance needs two tables", remedy="Give both --regions and --distances.")

        def at(level: TableFile | None) -> Embedding:
            if level is None or level.path == "firms":
                return firms
            return firms.coarsen(level, self_loops=self.self_loops is not False)

        fit = estimate(at(self.fit_at or self.level), self.method, per_layer=self.per_layer, delta=self.delta)
        return fit.predict(at(self.level)) if self.fit_at else fit

"""Every choice that the command line offers about a model, and the fit that they make."""

from dataclasses import dataclass

from fedrecon.api.embedded import Embedding, embed
from fedrecon.api.ensemble import Fit
from fedrecon.api.fitted import estimate
from fedrecon.api.tables import TableFile
from fedrecon.errors import InputError
from fedrecon.network import Network


@dataclass(frozen=True)
class Choices:
    model: str
    row: str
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
        firms = embed(network, self.model, self.row, row_table=self.row_table, **form)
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

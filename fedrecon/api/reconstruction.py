"""A firm-level ensemble from an input-output table and what is known of the firms."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from fedrecon.api.embedded import embedding_of, require_choice
from fedrecon.api.ensemble import Conditional, blocks_of, conditional_of, fit_of, given_of
from fedrecon.api.fitted import estimate
from fedrecon.api.inputs.firm_information import generated_firms, listed_firms
from fedrecon.api.inputs.rests import without_rests
from fedrecon.api.inputs.tables import Table, columns_of, io_table_of, io_table_warnings, place_of
from fedrecon.api.results import CoarseGraph, Sample, announced
from fedrecon.api.scale.nodes import NO_LINKS, network_of, nodes_of
from fedrecon.errors import InputError
from fedrecon.ingest.io_tables.io_table import IOTable
from fedrecon.model.affinities import require_room, split_delta
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.fit import NoFitError, SaturatedError, find_root, solve
from fedrecon.model.information import CASES, STRIPED, FirmTraits, SharedCells, share_out
from fedrecon.model.link import INVARIANT, require_delta
from fedrecon.model.sampling.blocks import Blocks
from fedrecon.model.sampling.draws import as_seed
from fedrecon.model.sampling.links import Links
from fedrecon.model.sums.expect import by_node
from fedrecon.model.sums.given import links_given, split_pairs
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.network import ONE_LAYER
from fedrecon.protocol.sector_table import REST
from fedrecon.storage.arrow import from_numpy, take, text_array

SIGMA = 2.0


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The networks between firms that coarse-grain to the table's positive cells, and on average to their amounts."""

    case: str
    model: str
    delta: float
    delta_from: str
    """`table`, `given` or `mean degree`."""
    firms: int
    sectors: int
    cells: int
    expected_links: float
    table_flow: float
    expected_flow: float
    """The table's flow, less that of the cells that no pair of firms can carry."""
    negative_cells: int
    warnings: tuple[str, ...]
    ensemble: Conditional = field(repr=False)

    def __repr__(self) -> str:
        counts = f"firms {self.firms:,}, sectors {self.sectors:,}, expected links {self.expected_links:,.0f}"
        return f"<Reconstruction {self.case}, {self.model}: delta {self.delta:.4g} ({self.delta_from}), {counts}>"

    def sample(self, *, seed: int) -> Sample:
        require_room(int(self.expected_links), "That is how many links are expected. Set a smaller δ or mean degree.")
        return self.ensemble.sample(seed=seed)

    def firms_table(self) -> pa.Table:
        """Columns `firm, sector, sales, purchases`: the firms, with their shares of the table."""
        network, plain = self.ensemble.fit._nodes.network, self.ensemble.fit._nodes.plain
        sizes = (from_numpy(by_node(side, side.value, plain.nodes)) for side in (plain.sales, plain.purchases))
        columns = [network.ids, take(text_array(network.sectors), network.sector), *sizes]
        return pa.Table.from_arrays(columns, ["firm", "sector", "sales", "purchases"])


def reconstruct(
    table: Table,
    firms: int | Table,
    case: str | None = None,
    *,
    stripes: Table | None = None,
    delta: float | None = None,
    mean_degree: float | None = None,
    sigma: float = SIGMA,
    seed: int = 0,
) -> Reconstruction:
    """Share an input-output table out among `firms`: a number of firms to generate, or a table of them.

    `case` is `uniform`, `distribution`, `total`, `homogeneous` or `stripes`; by default, it uses all that is given.
    δ is fitted on the table, unless `delta` or `mean_degree` sets it. `sigma` and `seed` are for sizes that are drawn.

    >>> round(fedrecon.reconstruct("table.csv", 100, mean_degree=5).expected_links)
    500
    """
    if case is not None:
        require_choice("case", case, CASES)
    if delta is not None and mean_degree is not None:
        raise InputError("δ is given, and so is a mean degree", remedy="Give one of the two.")
    read, rng = io_table_of(table), np.random.default_rng(as_seed(seed))
    if not len(read.amount):
        raise InputError("has no positive cell", place=place_of(table), remedy="Give the flows between sectors.")
    as_given, warnings = read, io_table_warnings(read)
    if REST in read.sectors and not _lists_rest(firms) and (completed := without_rests(read)):
        read, share = completed
        warnings.append(
            f"{share:.0%} of the table is under {REST!r}, where a study puts the flows that have no cell of their own. "
            "That money was spread over empty cells. `fedrecon table --complete` does this better."
        )
    cells = _cells_of(read)
    if isinstance(firms, int | np.integer):
        case = "stripes" if stripes is not None else case or "distribution"
        ids, known = generated_firms(cells, int(firms), case, sigma, rng)
    else:
        ids, known, case = listed_firms(firms, stripes, read.sectors, case, sigma, rng)
    arrays, striped = share_out(cells, known, case), case in STRIPED
    graph = CoarseGraph(read.sectors, read.supplier, read.buyer, read.amount, known.sector)
    blocks = blocks_of(arrays, graph)

    if delta is not None:
        require_delta(delta)
        source = "given"
    elif mean_degree is not None:
        delta, source = _delta_for_degree(arrays, graph, blocks, mean_degree), "mean degree"
    else:
        # Which hidden cells trade is a guess, so δ is fitted to the cells that were given.
        (delta, dense), source = _delta_of_table(_cells_of(as_given), as_given.sectors, striped=striped), "table"
        warnings += dense
    model, layers = ("scin", read.sectors) if striped else ("dcin", (ONE_LAYER,))
    nodes = nodes_of(network_of(ids, known.sector, read.sectors), NO_LINKS, layers, arrays)
    ensemble = conditional_of(fit_of(embedding_of(nodes, model, "ignore"), source, delta), graph, blocks, warnings)
    counts = len(ids), cells.sectors, len(cells.amount), ensemble.expected_links
    flows = float(cells.amount.sum()), float(cells.amount[blocks.carried].sum())
    figures = *counts, *flows, read.negative_cells
    return announced(Reconstruction(case, model, delta, source, *figures, ensemble.warnings, ensemble))


def _cells_of(table: IOTable) -> SharedCells:
    return SharedCells(len(table.sectors), table.supplier, table.buyer, table.amount)


def _lists_rest(firms: int | Table) -> bool:
    """Whether a table of firms has some in a sector named `rest`. It is then a sector like any other."""
    return (
        not isinstance(firms, int | np.integer)
        and REST in columns_of(firms, ("firm", "sector"), ())["sector"].to_pylist()
    )


def _delta_of_table(cells: SharedCells, sectors: tuple[str, ...], *, striped: bool) -> tuple[float, tuple[str, ...]]:
    """dcIN fitted on the sectors. For stripes, the paper's rule converts it, with the whole economy as the pair."""
    sector, totals = np.arange(cells.sectors, dtype=np.int32), cells.totals()
    links = Links(cells.supplier, cells.buyer, np.zeros_like(cells.supplier), cells.amount)
    arrays = share_out(cells, FirmTraits(sector, *totals), "total")
    nodes = nodes_of(network_of(text_array(sectors), sector, sectors, links), links, (ONE_LAYER,), arrays)
    try:
        fit = estimate(embedding_of(replace(nodes, loops=True, coarse=True), "dcin", "ignore"))
    except SaturatedError as error:
        raise NoFitError(error.cause, place="the table", remedy="Give a mean degree, or δ itself.") from error
    delta = fit._ensemble.delta
    return split_delta(totals[0], totals[0], delta) if striped else delta, fit.warnings


def _delta_for_degree(arrays: SparseEmbedding, graph: CoarseGraph, blocks: Blocks, mean_degree: float) -> float:
    """The δ at which the ensemble, given the table, has so many links a firm."""
    given, links = given_of(graph, blocks), mean_degree * arrays.nodes
    split = split_pairs(arrays, given)
    curve, fewest = links_curve(split.embedding), int(blocks.carried.sum())
    if not fewest < links < curve.pairs * (1 - 1e-6):
        raise NoFitError(
            f"{mean_degree:g} is out of reach: each of the table's cells has at least one link, and at most all",
            place="mean degree",
            remedy=f"Give one above {fewest / arrays.nodes:.4g} and below {curve.pairs / arrays.nodes:.4g}.",
        )
    return find_root(lambda delta: np.log(links_given(split, given, delta) / links), solve(curve, links, INVARIANT))

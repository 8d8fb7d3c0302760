"""fedrecon risk"""

from pathlib import Path

import click

from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import PATH, firms_option, json_option, payments_argument, reading_options
from fedrecon.cli.output import print_json, print_pairs, progress_bar
from fedrecon.cli.pooled.fit import read, warn_of
from fedrecon.cli.shocks.shared import cascade_options, names_in, print_list, top_option
from fedrecon.ingest.options import ReadOptions
from fedrecon.storage.tables import require_table_path, write_table


@click.command(cls=ReadingCommand)
@payments_argument
@firms_option
@cascade_options
@click.option("--only", type=PATH, metavar="FILE", help="Only the firms that this table lists, in a column firm.")
@click.option("--largest", type=click.IntRange(min=1), metavar="N", help="Only so many firms, by sales.")
@click.option("--out", type=PATH, metavar="FILE", help="Write each firm's index: .csv, .csv.gz or .parquet.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the ranked index: .svg or .png.")
@top_option
@reading_options
@json_option
def risk(
    payments: Path,
    firms: Path | None,
    essential: Path | None,
    tolerance: float,
    no_replacement: bool,
    only: Path | None,
    largest: int | None,
    out: Path | None,
    plot: Path | None,
    top: int,
    options: ReadOptions,
    as_json: bool,
) -> None:
    """Work out each firm's systemic risk index: the share of all sales that is lost if that firm alone fails."""
    from fedrecon.api.inputs.tables import TableFile, columns_of, numbers_of
    from fedrecon.ingest.scenarios.opening import beside
    from fedrecon.report.plots.stress import require_plot_path, write_ranked_index
    from fedrecon.shocks.essential import require_tolerance
    from fedrecon.shocks.summary import with_names
    from fedrecon.shocks.systemic import INDICES, chosen_firms, index_table

    require_tolerance(tolerance)
    for path, require in ((out, require_table_path), (plot, require_plot_path)):
        if path:
            require(path, [payments, firms, essential, only])
    listed = columns_of(TableFile(only, beside(options)), ["firm"])["firm"].to_pylist() if only else None
    names, network = names_in(options), read(payments, firms, options)
    nodes, warnings = chosen_firms(network, listed, largest)
    with progress_bar(f"Letting each of {len(nodes):,} firms fail", len(nodes)) as report:
        table, doubts = index_table(network, nodes, essential, tolerance, replacement=not no_replacement, report=report)
    warn_of(warnings := warnings + doubts)
    table = with_names(table, network, names)
    if out:
        write_table(table, out)
    if plot:
        write_ranked_index({name: numbers_of(table, name) for name in INDICES}, tolerance, plot)
    riskiest = table.sort_by([("esri", "descending")]).slice(0, top).to_pylist()
    terms = {"firms": len(table), "essential": essential, "tolerance": tolerance, "replacement": not no_replacement}
    if as_json:
        print_json({**terms, "riskiest": riskiest, "warnings": warnings, "out": out, "plot": plot})
        return
    print_pairs(terms)
    print_list("The share of all sales that is lost if a firm fails", riskiest, names, INDICES, digits=2)

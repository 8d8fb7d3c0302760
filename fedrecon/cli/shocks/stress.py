"""fedrecon stress"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.federated.transcript import trust_option
from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import PATH, firms_option, json_option, reading_options
from fedrecon.cli.output import print_json, print_pairs, step
from fedrecon.cli.pooled.fit import read, warn_of
from fedrecon.cli.shocks.shared import cascade_options, names_in, print_list, top_option
from fedrecon.errors import InputError
from fedrecon.ingest.options import ReadOptions
from fedrecon.storage.tables import require_table_path, write_table

if TYPE_CHECKING:
    from fedrecon.report.words import SectorNames

_LISTS = {"sectors": "Sectors hit hardest", "firms": "Firms hit hardest", "indirect": "Firms not hit directly"}


def _shocks(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, float]:
    shocks: dict[str, float] = {}
    for pair in pairs:
        sector, _, text = (part.strip() for part in pair.rpartition("="))
        try:
            share = float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
        except ValueError:
            sector = ""
        if not sector:
            raise click.BadParameter(f"{pair!r} is not of the form SECTOR=SHARE, as in 10.71=0.3 or 10.71=30%.")
        if shocks.setdefault(sector, share) is not share:
            raise click.BadParameter(f"the sector {sector!r} is given twice. Keep one.")
    return shocks


@click.command(cls=ReadingCommand)
@click.argument("payments", type=PATH, metavar="PAYMENTS|TRANSCRIPT")
@firms_option
@click.option(
    "--shock",
    "shocks",
    multiple=True,
    metavar="SECTOR=SHARE",
    callback=_shocks,
    help="The share that a sector loses, from 0 to 1; repeat for more. A code includes those under it.",
)
@click.option(
    "--shocks",
    "shocks_file",
    type=PATH,
    metavar="FILE",
    help="A table of share, and of firm or other columns of the firms table.",
)
@click.option(
    "--study", type=PATH, metavar="TRANSCRIPT", help="With --own-site: a study that says how other banks' clients fare."
)
@trust_option
@click.option(
    "--rule",
    type=click.Choice(["linear", "leontief"]),
    default="linear",
    show_default=True,
    help="Firms bear a share of their partners' losses, or stop for want of an essential input.",
)
@click.option(
    "--direction",
    type=click.Choice(["supply", "demand"]),
    default="supply",
    show_default=True,
    help="A loss of supply passes on to customers, and one of demand to suppliers.",
)
@click.option(
    "--pass-through",
    type=float,
    default=0.7,
    show_default=True,
    help="The share of its partners' loss that a firm bears.",
)
@cascade_options
@click.option(
    "--loans", type=PATH, metavar="FILE", help="A table of firm and exposure, and perhaps equity and liquidity."
)
@click.option(
    "--out", type=PATH, metavar="FILE", help="Write each client's or sector's loss: .csv, .csv.gz or .parquet."
)
@click.option("--plot", type=PATH, metavar="FILE", help="Draw those hit hardest: .svg or .png.")
@click.option("--report", "page", type=PATH, metavar="FILE", help="Write one HTML page for a risk committee.")
@top_option
@reading_options
@json_option
def stress(
    payments: Path,
    firms: Path | None,
    shocks: dict[str, float],
    shocks_file: Path | None,
    loans: Path | None,
    out: Path | None,
    plot: Path | None,
    page: Path | None,
    top: int,
    no_replacement: bool,
    options: ReadOptions,
    as_json: bool,
    **keywords: Any,
) -> None:
    """Work out each client's loss under a shock, or each sector's in a study. On a bank's files, give --own-site."""
    from fedrecon.ingest.formats.transcripts import is_transcript
    from fedrecon.ingest.scenarios.loans import read_loans
    from fedrecon.report.page import require_page_path
    from fedrecon.report.plots.stress import require_plot_path, write_losses
    from fedrecon.report.stress import scenario_in_words, write_stress_page
    from fedrecon.shocks.loan_book import loan_book
    from fedrecon.shocks.outcome import StressTerms, in_network, in_study
    from fedrecon.shocks.scenario import require_shocks
    from fedrecon.shocks.summary import hardest_hit, with_money, with_names

    if bool(shocks) == bool(shocks_file):
        raise click.UsageError("Give --shock SECTOR=SHARE or --shocks FILE, and not both.")
    require_shocks(given := shocks_file or shocks)
    terms = StressTerms(**keywords, own_site=options.own_site, replacement=not no_replacement)
    inputs = [path for path in (payments, firms, shocks_file, loans, keywords["essential"], keywords["study"]) if path]
    for path, require in ((out, require_table_path), (plot, require_plot_path), (page, require_page_path)):
        if path:
            require(path, inputs)
    if (of_study := is_transcript(payments)) and (firms or loans):
        raise InputError(
            "is a study's transcript, which has no payments and no firms",
            place=str(payments),
            remedy="Drop --firms and --loans for losses by sector. "
            "At a bank, give its payments, --own-site, and the transcript as --study.",
        )
    names, lent = names_in(options), read_loans(loans, options) if loans else None
    network = None if of_study else read(payments, firms, options)
    with step("Following the shock"):
        outcome = in_study(payments, given, terms) if network is None else in_network(network, given, terms)
        table = with_names(with_money(outcome.table), network, names)
        found = {
            "shocks": shocks or [{**row.keys, "share": row.share} for row in outcome.scenario.rows],
            **terms.stated(),
            **hardest_hit(table, top),
            "not_found": outcome.not_found,
            "warnings": list(outcome.warnings),
        }
        if lent and network is not None:
            found["loans"], doubts = loan_book(network, outcome.loss, lent, top)
            found["warnings"] += doubts
    warn_of(found["warnings"])
    if out:
        write_table(table, out)
    if plot:
        lists = {title: found[key][:top] for key, title in _LISTS.items() if found[key]}
        write_losses(lists, names, scenario_in_words(found["shocks"], names, most=3), plot)
    if page:
        study = outcome.study.study if outcome.study else None
        write_stress_page(found, page, names=names, study=study, currency=options.currency, top=top)
    if as_json:
        print_json({**found, "out": out, "plot": plot, "report": page})
    else:
        _print(found, names, top)


def _print(found: dict[str, Any], names: "SectorNames", top: int) -> None:
    total, book = found["total"], found.get("loans")
    pairs = {"clients": total["firms"]} if "firms" in total else {}
    pairs |= {"sales": f"{total['sales']:,.0f}", "sales lost directly": f"{total['direct']:.2%}"}
    pairs |= {"in all": f"{total['loss']:.2%}, or {found['lost']:,.0f}"}
    if found["rule"] == "leontief":
        pairs["tolerance"] = found["tolerance"]
    if book:
        pairs["loans"] = f"{book['exposure']:,.0f} to {book['firms']:,} firms"
        pairs["borrowers' loss, weighted by loan"] = f"{book['loss']:.2%}, or {book['lost']:,.0f} (not a credit loss)"
        groups = {
            "defaults": "firms that default",
            "already_weak": "with no margin or buffer before",
            "not_judged": "with no buffer given",
        }
        pairs |= {
            text: f"{book[key]['firms']:,}, which owe {book[key]['exposure']:,.0f}"
            for key, text in groups.items()
            if key in book
        }
    if found["rule"] == "linear":
        partners = "suppliers" if found["direction"] == "supply" else "customers"
        pairs["assumed"] = f"a firm loses {100 * found['pass_through']:g}% of the mean loss of its {partners}"
    print_pairs(pairs)
    for key, title in _LISTS.items():
        print_list(title, found[key][:top], names, ("direct", "loss"))
    if book:
        print_list("Loans hit hardest", book["largest"], names, ("loss",))

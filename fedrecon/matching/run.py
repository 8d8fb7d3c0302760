"""Match a bank's counterparties, from its files to the firms table and the worklist."""

from collections import Counter
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fedrecon.errors import InputError
from fedrecon.ingest.firms.classification import read_classification
from fedrecon.ingest.headers.columns import some
from fedrecon.ingest.notices import listening
from fedrecon.ingest.options import NACE, ReadOptions
from fedrecon.ingest.tables.source import Tabular
from fedrecon.matching.choice import BEYOND_DOUBT, CONFIDENCE, Choice, Spellings, with_numbers
from fedrecon.matching.countries import Countries
from fedrecon.matching.firms_table import FirmsTable, firms_table
from fedrecon.matching.parties import Parties, read_parties
from fedrecon.matching.register import read_register, require_one_classification
from fedrecon.matching.self_check import self_check, stated_firms
from fedrecon.matching.worklist import NO_SUCH_ACCOUNT, key_of, open_rows, read_remarks, write_worklist
from fedrecon.progress import SILENT, Progress
from fedrecon.storage.protected import require_output
from fedrecon.storage.tables import require_table_path, write_table

WORKLIST_ROWS = 1000


def match_files(
    payments: Tabular,
    firms: Tabular,
    register_table: Tabular,
    out: Path,
    worklist: Path | None = None,
    confidence: float = CONFIDENCE,
    options: ReadOptions = ReadOptions(),
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Write `out` and the worklist, and return the figures. These hold no name, id or account."""
    if not 0.5 < confidence <= 1:
        remedy = "Give more than 0.5 and at most 1. At a half, chance would choose between two firms of one name."
        raise InputError(f"{confidence} cannot be used", place="--confidence", remedy=remedy)
    worklist = worklist or out.with_name(f"{Path(out.name.removesuffix('.gz')).stem}.worklist.csv")
    _require_outputs(out, worklist, [payments, firms, register_table], options)
    warnings: list[str] = []

    def warn(text: str) -> None:
        warnings.append(text)
        progress.warn(text)

    with listening(warn):
        scheme = read_classification(options.classification, options) if options.classification else None
        with progress.step("Reading the payments and their names"):
            parties = read_parties(payments, firms, scheme, options)
        with progress.step("Reading the register"):
            register = read_register(register_table, scheme, options)
            stated, network = stated_firms(parties, register), parties.network
        remarks = read_remarks(worklist, register, scheme, options)
        with progress.step(f"Indexing the names of {len(register.ids):,} firms"):
            matcher = register.matcher()
        spellings = Spellings(matcher, sorted({n for seen in parties.spellings.values() for n in seen}), progress)
        with progress.step("Checking the matches on the bank's own clients"):
            check = self_check(parties, stated, spellings, confidence)
        known = [(network.sectors[network.sector[p]], firm) for p, firm in stated.items() if network.sector[p] >= 0]
        require_one_classification(register, network.sectors, known, scheme)

    counterparties = parties.counterparties()
    with progress.step(f"Choosing a firm for {len(counterparties):,} accounts"):
        countries = Countries(parties, register)
        holders = countries.holders(set().union(*parties.numbers.values()))

        def choose(party: int, least: float) -> Choice:
            numbered = {firm for number in parties.numbers.get(party, ()) for firm in holders.get(number, ())}
            named = countries.by_name(party, spellings.choose(parties.spellings.get(party, {}), least))
            return with_numbers(named, countries.by_number(party, named, numbered) if numbered else ())

        listed = {party: choose(party, BEYOND_DOUBT) for party in range(network.listed) if party not in stated}
        choices, sector_of = {party: choose(party, confidence) for party in counterparties}, dict[int, str]()
        used = set[str]()
        for party in counterparties if remarks else ():
            if (remark := remarks.get(key := key_of(parties.ids[party]))) and remark.settled:
                used.add(key)
                # A sector without a decision corrects that of the firm that was found.
                choices[party] = Choice(remark.firm if remark.cells["decision"] else choices[party].firm, "decision")
                sector_of |= {party: remark.sector} if remark.sector else {}
        firm_of = stated | {party: one.firm for party, one in (listed | choices).items() if one.firm is not None}
        written = firms_table(parties, register, firm_of, sector_of)

    matched = [party for party in counterparties if party in firm_of or party in sector_of]
    waiting = [
        party
        for party, one in choices.items()
        if one.by != "decision"
        and (one.firm is None or one.doubtful or (register.sectors and not written.sector[party]))
    ]
    with progress.step("Writing the firms table and the worklist"):
        rows = open_rows(parties, register, choices, waiting[:WORKLIST_ROWS])
        if mistyped := write_worklist(worklist, rows, remarks, register, used):
            warn(
                f"{worklist}: no counterparty in the payments has the account {some(mistyped)}, so what you wrote for "
                f"it was not used. Correct the account, and empty its key. Its status is {NO_SUCH_ACCOUNT!r}."
            )
        write_table(written.table, out)
    money, by = parties.paid + parties.received, Counter(choices[party].by for party in matched)
    total = float(money[network.listed :].sum())
    return {
        "accounts": len(counterparties),
        "matched": len(matched),
        "matched_by": {way: by[way] for way in ("number", "name", "decision")},
        "doubtful": sum(one.doubtful for one in choices.values()),
        "perhaps_persons": sum(one.personal for one in choices.values()),
        "money_matched": float(money[matched].sum()) / total if total else None,
        "purchases_without_sector": {
            "before": network.purchases_without_sector(parties.clients),
            "after": _without_sector(parties, written),
        },
        "several_banks": _with_several_banks(parties, written),
        "self_check": check and asdict(check),
        "out": str(out),
        "worklist": str(worklist),
        "worklist_rows": len(waiting[:WORKLIST_ROWS]),
        "warnings": warnings,
    }


def _require_outputs(out: Path, worklist: Path, tables: list[Tabular], options: ReadOptions) -> None:
    tables += [options.banks, options.rates, None if options.classification == NACE else options.classification]
    inputs = [Path(table) for table in tables if isinstance(table, str | PathLike)]
    require_table_path(out, [*inputs, worklist])
    if worklist.suffix.lower() != ".csv" or worklist.is_dir() or worklist.resolve() == out.resolve():
        raise InputError("cannot be the worklist", place=str(worklist), remedy="Name a .csv file other than --out.")
    require_output(worklist, inputs)


def _with_several_banks(parties: Parties, written: FirmsTable) -> float:
    """The share of the clients' sales and purchases in firms that were seen to have an account at another bank."""
    network, holder = parties.network, written.holder
    elsewhere = (holder != np.arange(len(holder))) & np.array([site != parties.own_site for site in parties.site])
    firm = network.firm_of_node()
    several = np.bincount(firm)[firm] > 1
    several[holder[elsewhere] if parties.knows_banks else []] = True
    amount = network.amount * (holder[network.supplier] != holder[network.buyer])
    money = (
        np.add(*(np.bincount(end, amount, len(holder)) for end in (network.supplier, network.buyer))) * parties.clients
    )
    return float(money[several].sum() / (money.sum() or 1.0))


def _without_sector(parties: Parties, written: FirmsTable) -> float:
    network = parties.network
    own_transfer = written.holder[network.supplier] == written.holder[network.buyer]
    sector = np.where([*map(bool, written.sector)], 0, -1)
    return replace(network, sector=sector, amount=network.amount * ~own_transfer).purchases_without_sector(
        parties.clients
    )

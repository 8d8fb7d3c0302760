"""A masked study from raw exports against pooled δ, and where its error comes from.

    .venv/bin/python scripts/measure/raw_exports.py [--firms 20000] [--sectors 80] [--seeds 3] [--settled 100 0]
        [--names DIR]

Each bank matches its ledger and settles the first rows of its worklist from the truth. `--names` is a folder with
register.csv.gz (id, name) and typed.csv.gz (name, id): its names and their spellings then replace the invented ones.
"""

import argparse
import csv
import gzip
import tempfile
from pathlib import Path
from random import Random

import fedrecon
from fedrecon.api.simulation import simulate
from fedrecon.demo.economy import generate
from fedrecon.demo.raw.exports import RawEconomy, dress, write_exports
from fedrecon.demo.raw.operator import NO_TRADE, match_site
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import SILENT
from fedrecon.protocol.masked_settings import MaskedSettings


def rows(path: Path) -> list[dict[str, str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def real_names(folder: Path, seed: int) -> list[tuple[str, str]]:
    typed = {row["id"]: row["name"] for row in rows(folder / "typed.csv.gz")}
    pairs = [(row["name"], typed[row["id"]]) for row in rows(folder / "register.csv.gz") if row["id"] in typed]
    return Random(seed).sample(pairs, len(pairs))


def persons_matched(raw: RawEconomy, folders: list[Path]) -> float:
    households = set(raw.network.ids[raw.network.listed :].to_pylist())
    seen = sum(len(households & set(ledger["counterparty"].to_pylist())) for ledger in raw.bookings.values())
    return sum(row["account"] in households for folder in folders for row in rows(folder / "firms.csv")) / seen


def measure(args: argparse.Namespace, seed: int, settled: int, scratch: Path) -> None:
    raw = dress(generate(args.firms, args.sectors, seed=seed), seed, real_names(args.names, seed) if args.names else ())
    folders = write_exports(raw, scratch)
    found = [match_site(raw, folder, settled, SILENT) for folder in folders]
    result = simulate(folders, scratch / "study", MaskedSettings(), ReadOptions(exclude_purpose=NO_TRADE))
    pooled, clients = fedrecon.fit(raw.network), raw.network.clients()
    links = int((clients[raw.network.supplier] & clients[raw.network.buyer]).sum())
    implied = fedrecon.fit(raw.network, delta=result["delta"]).expected_links
    recall = [one["self_check"]["recall"] for one in found]
    print(
        f"seed {seed}, {settled} settled: δ {result['delta'] / pooled.delta - 1:+.2%} against pooled, which implies"
        f" {implied / links - 1:+.2%} links; {result['links'] / links - 1:+.2%} links counted;"
        f" recall on own clients {min(recall):.1%} to {max(recall):.1%};"
        f" up to {max(one['purchases_without_sector']['after'] for one in found):.1%} of purchases without a sector;"
        f" {persons_matched(raw, folders):.2%} of persons matched",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"firms": 20_000, "sectors": 80, "seeds": 3}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--settled", type=int, nargs="+", default=[100])
    parser.add_argument("--names", type=Path)
    args = parser.parse_args()
    for settled in args.settled:
        for seed in range(args.seeds):
            with tempfile.TemporaryDirectory() as scratch:
                measure(args, seed, settled, Path(scratch))


if __name__ == "__main__":
    main()

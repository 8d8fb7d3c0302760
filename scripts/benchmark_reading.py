"""Time reading against a bare DuckDB group-by of the same file, and measure its peak memory at ten times the rows.

    python scripts/benchmark_reading.py [--rows 20000000] [--links 2000000] [--folder DIR]

Each figure is from a process of its own, without its imports. The exit code is 1 if a target is missed.
"""

import argparse
import json
import os
import platform
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb

from fedrecon.ingest.database import literal
from fedrecon.ingest.read import read_network

BYTES_A_ROW = 700
"""Two CSV files, and ten times the rows as Parquet, with room to spill."""
BARE = {
    "clean.csv": "sum(amount) FROM read_csv({})",
    # DuckDB cannot read these amounts by itself, so the bare query does the least that makes them numbers.
    "european.csv": "sum(replace(replace(amount, '.', ''), ',', '.')::DOUBLE) FROM read_csv({}, delim = ';')",
}


def write_files(folder: Path, rows: int, links: int) -> None:
    """Payments in no order, between IBANs, with ten links a firm. Every row is drawn from the same links."""
    firms = max(links // 10, 2)
    connection = duckdb.connect(config={"preserve_insertion_order": False})
    connection.execute("SET enable_progress_bar = false")
    connection.execute("CREATE MACRO iban(n) AS 'NL10BANK' || (1000000000 + n)::VARCHAR")
    connection.execute(
        f"""CREATE MACRO payments(first, last) AS TABLE
        SELECT iban(link % {firms}) AS payer, iban((hash(link) % {firms})::BIGINT) AS payee,
            (1 + hash(n, 1) % 999999)::BIGINT AS cents, DATE '2022-01-01' + (n % 365)::INTEGER AS date
        FROM (SELECT range AS n, (hash(range, 2) % {links})::BIGINT AS link FROM range(first, last))"""
    )

    def copy(query: str, name: str, options: str = "header") -> None:
        connection.execute(f"COPY ({query}) TO {literal(str(folder / name))} ({options})")

    clean = "SELECT payer, payee, (cents * 0.01)::DECIMAL(9, 2) AS amount, date FROM payments({}, {})"
    euros = "if(cents < 100000, (cents // 100)::VARCHAR, cents // 100000 || '.' || right((cents // 100)::VARCHAR, 3))"
    european = f"""SELECT payer, payee, {euros} || ',' || right((100 + cents % 100)::VARCHAR, 2) AS amount,
        strftime(date, '%d.%m.%Y') AS date FROM payments(0, {rows})"""
    copy(f"SELECT iban(range) AS firm, (100 + range % 600)::VARCHAR AS sector FROM range({firms})", "firms.csv")
    copy(clean.format(0, rows), "clean.csv")
    copy(european, "european.csv", "delimiter ';'")
    (folder / "parquet").mkdir()
    for part in range(10):
        copy(clean.format(part * rows, (part + 1) * rows), f"parquet/{part}.parquet", "format parquet")


def measure(reader: str, path: Path, firms: Path) -> dict[str, float]:
    started, cpu = time.perf_counter(), time.process_time()
    if reader == "bare":
        query = f"SELECT payer, payee, {BARE[path.name].format(literal(str(path)))} GROUP BY ALL"
        connection = duckdb.connect()
        connection.execute("SET enable_progress_bar = false")
        found = {"links": len(connection.sql(query).to_arrow_table())}
    else:
        reading = read_network(path, firms)
        found = {"links": len(reading.network.amount), "rows": reading.rows, "total": reading.total}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {**found, "seconds": time.perf_counter() - started, "cpu": time.process_time() - cpu, "gb": peak / 1e9}


def in_process(reader: str, folder: Path, name: str) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", reader, str(folder / name), str(folder / "firms.csv")]
    found: dict[str, float] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{reader:9}{name:20}{found['seconds']:7.1f} s{found['cpu']:7.1f} CPU s{found['gb']:6.2f} GB"
        f"{found['links']:12,} links",
        flush=True,
    )
    return found


def benchmark(folder: Path, rows: int, links: int) -> bool:
    print(f"{platform.platform()}, {os.cpu_count()} cores, DuckDB {duckdb.__version__}")
    print(f"Writing {rows:,} rows as CSV and {10 * rows:,} as Parquet, on about {links:,} links", flush=True)
    subprocess.run([sys.executable, __file__, "--write", str(folder), f"--rows={rows}", f"--links={links}"], check=True)
    bare, ours = {}, {}
    for name in BARE:
        bare[name], ours[name] = in_process("bare", folder, name), in_process("fedrecon", folder, name)
    small, large = in_process("fedrecon", folder, "parquet/0.parquet"), in_process("fedrecon", folder, "parquet")
    same = [*ours.values(), small]
    if any(abs(found["total"] / small["total"] - 1) > 1e-9 or found["links"] != small["links"] for found in same):
        sys.exit("The three forms of the same payments were read differently.")
    if large["rows"] != 10 * rows:
        sys.exit("Rows were lost.")
    clean, european = (ours[name]["seconds"] for name in BARE)
    figures = {
        "clean CSV against its bare group-by": (clean / bare["clean.csv"]["seconds"], 1.5),
        "European CSV against its bare group-by": (european / bare["european.csv"]["seconds"], 3),
        "European CSV against the clean bare one": (european / bare["clean.csv"]["seconds"], 3),
        "ten times the Parquet rows, time": (large["seconds"] / small["seconds"], 12),
        "ten times the Parquet rows, peak GB": (large["gb"], 4),
    }
    for name, (figure, target) in figures.items():
        print(f"{name:42}{figure:6.2f}  at most {target:<4} {'met' if figure <= target else 'MISSED'}")
    return all(figure <= target for figure, target in figures.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--links", type=int, default=2_000_000, help="distinct pairs of accounts")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()), help="where to write the files")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)  # a child would inherit the writer's peak memory
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure[0], *map(Path, args.measure[1:]))))
    elif args.write:
        write_files(args.write, args.rows, args.links)
    elif (free := shutil.disk_usage(args.folder).free) < (needed := BYTES_A_ROW * args.rows):
        sys.exit(f"{args.folder} has {free / 1e9:.1f} GB free, and this needs {needed / 1e9:.1f}. Try --folder.")
    else:
        with tempfile.TemporaryDirectory(prefix="fedrecon-benchmark-", dir=args.folder) as folder:
            met = benchmark(Path(folder), args.rows, args.links)
        sys.exit(not met)


if __name__ == "__main__":
    main()

"""Time reading against a bare DuckDB group-by of the same file, and measure its peak memory at ten times the rows.

    python scripts/measure/reading.py [--rows 20000000] [--links 2000000] [--folder DIR]
    python scripts/measure/reading.py --statements 20000

The second reads that many entries of camt.053 and of MT940, and then ten times as many.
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


def write_statements(path: Path, entries: int) -> None:
    """Statements of 100 entries in one file, with references and balances, between the same 1,000 accounts."""

    def iban(number: int) -> str:
        return f"NL10BANK{1000000000 + number % 1000}"

    def other(number: int) -> str:
        return iban(50 + number % 950)

    def camt(first: int) -> str:
        def balance(code: str, amount: int) -> str:
            return f'<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp><Amt Ccy="EUR">{amount}</Amt></Bal>'

        return (
            f"<Stmt><Id>{first}</Id><Acct><Id><IBAN>{iban(first // 100 % 50)}</IBAN></Id></Acct>"
            + balance("OPBD", 1250)
            + balance("CLBD", 0)
            + "".join(
                '<Ntry><Amt Ccy="EUR">12.50</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts>BOOK</Sts><BookgDt><Dt>2022-03-15</Dt>'
                f"</BookgDt><AcctSvcrRef>R{n}</AcctSvcrRef><NtryDtls><TxDtls><RltdPties><Cdtr><Nm>Firm</Nm></Cdtr>"
                f"<CdtrAcct><Id><IBAN>{other(n)}</IBAN></Id></CdtrAcct></RltdPties></TxDtls></NtryDtls></Ntry>\n"
                for n in range(first, first + 100)
            )
            + "</Stmt>"
        )

    def mt940(first: int) -> str:
        lines = (
            f":61:220315D12,50NTRFNONREF//R{n}\n:86:/CNTP/{other(n)}//Firm///\n" for n in range(first, first + 100)
        )
        head = f":20:{first}\n:25:{iban(first // 100 % 50)}\n:60F:C220315EUR1250,\n"
        return f"{head}{''.join(lines)}:62F:C220315EUR0,\n-\n"

    xml = path.suffix == ".xml"
    with path.open("w") as file:
        file.write("<Document><BkToCstmrStmt>" * xml)
        file.writelines(map(camt if xml else mt940, range(0, entries, 100)))
        file.write("</BkToCstmrStmt></Document>" * xml)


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
    print(
        f"clean CSV against its bare group-by, in CPU time: {ours['clean.csv']['cpu'] / bare['clean.csv']['cpu']:.2f}"
    )
    figures = {
        "clean CSV against its bare group-by": (clean / bare["clean.csv"]["seconds"], 1.5),
        "European CSV against its bare group-by": (european / bare["european.csv"]["seconds"], 3),
        "European CSV against the clean bare one": (european / bare["clean.csv"]["seconds"], 3),
        "ten times the Parquet rows, time": (large["seconds"] / small["seconds"], 12),
        "ten times the Parquet rows, peak GB": (large["gb"], 4),
    }
    return report(figures)


def statements(folder: Path, entries: int) -> bool:
    (folder / "firms.csv").write_text("firm,sector\n" + "".join(f"NL10BANK{1000000000 + n},1\n" for n in range(1000)))
    figures = {}
    for kind, suffix in (("camt.053", "xml"), ("MT940", "sta")):
        found = []
        for count in (entries, 10 * entries):
            write_statements(folder / f"{count}.{suffix}", count)
            found.append(in_process("fedrecon", folder, f"{count}.{suffix}"))
            if found[-1]["rows"] < count:
                sys.exit("Rows were lost.")
        figures[f"ten times the {kind}, CPU time"] = found[1]["cpu"] / found[0]["cpu"], 12.0
        figures[f"ten times the {kind}, peak GB"] = found[1]["gb"], 4.0
    return report(figures)


def report(figures: dict[str, tuple[float, float]]) -> bool:
    for name, (figure, target) in figures.items():
        print(f"{name:42}{figure:6.2f}  at most {target:<4} {'met' if figure <= target else 'MISSED'}")
    return all(figure <= target for figure, target in figures.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--links", type=int, default=2_000_000, help="distinct pairs of accounts")
    parser.add_argument("--statements", type=int, metavar="ENTRIES", help="measure statements in place of tables")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()), help="where to write the files")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)  # a child would inherit the writer's peak memory
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure[0], *map(Path, args.measure[1:]))))
    elif args.write:
        write_files(args.write, args.rows, args.links)
    elif args.statements:
        with tempfile.TemporaryDirectory(prefix="fedrecon-benchmark-", dir=args.folder) as folder:
            met = statements(Path(folder), args.statements)
        sys.exit(not met)
    elif (free := shutil.disk_usage(args.folder).free) < (needed := BYTES_A_ROW * args.rows):
        sys.exit(f"{args.folder} has {free / 1e9:.1f} GB free, and this needs {needed / 1e9:.1f}. Try --folder.")
    else:
        with tempfile.TemporaryDirectory(prefix="fedrecon-benchmark-", dir=args.folder) as folder:
            met = benchmark(Path(folder), args.rows, args.links)
        sys.exit(not met)


if __name__ == "__main__":
    main()

"""No command overwrites what it must keep, leaves a copy behind, or lets others read firms' ids."""

import os
import shutil
import signal
import stat
import subprocess
import sys

import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links, modes and signals")
pytestmark = [posix, pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")]
DATA = "data/north/payments.csv --firms data/north/firms.csv"
RESPOND = "agent respond study/sites/north job.json --out"
EXPORT = "coordinator export study/coordinator --site north --out"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    path = tmp_path_factory.mktemp("files")
    fedrecon.simulate(write_sites(generate(400, 4, seed=2), path / "data", ".csv"), path / "study")
    shutil.copy(path / "study/coordinator/study.json", path / "job.json")
    (path / "link").symlink_to("study/sites/north")
    (path / "kept").symlink_to(next(path.glob("study/sites/north/studies/*")))
    (path / "key.html").symlink_to("study/coordinator/key.pem")
    (path / "parts").mkdir()
    for name in ("parts/1.csv", "net-2.csv", "payments.html"):
        shutil.copy(path / "data/north/payments.csv", path / name)
    (path / "table.csv").write_text("supplier_sector,buyer_sector,amount\na,b,5\nb,a,3\nb,c,2\n")
    firms = [row.split(",")[0] for row in (path / "data/north/firms.csv").read_text().splitlines()[1:]]
    (path / "groups.csv").write_text("firm,group\n" + "".join(f"{firm},g{k % 60}\n" for k, firm in enumerate(firms)))
    return path


@pytest.fixture
def here(made, monkeypatch):
    monkeypatch.chdir(made)
    return made


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(f"{RESPOND} link/{name}" for name in ("key.pem", "agent.toml", "identity.json", "ledger.sqlite-journal")),
        *(f"{RESPOND} kept/{name}" for name in ("snapshot.npz", "job.json", "transcript/000002-summary.json")),
        f"{RESPOND} link/../south/ledger.sqlite",
        f"{RESPOND} job.json",
        f"{RESPOND} data/north/payments.csv",
        *(f"{EXPORT} study/coordinator/{name}" for name in ("study.json", "store.sqlite", "../sites/west/key.pem")),
        f"{EXPORT} study/transcript/000001-study.json",
        "report study/transcript --out key.html",
        "report study/transcript --out study/transcript/deeper/report.html",
        "agent report link --out kept/transcript/report.html",
        "synthesize study/transcript --out link/degrees.parquet",
        "sample parts --seed 1 --out parts/1.csv",
        "sample net-2.csv --seed 1 --samples 2 --out net.csv",
        f"sample {DATA} --seed 1 --given groups.csv --out groups.csv",
        "validate payments.html --samples 1 --report payments.html",
    ],
)
def test_an_output_replaces_nothing_that_must_be_kept(run_cli, here, command):
    before = contents(here)
    done = run_cli(*command.split())
    assert (done.exit_code, "Write to another path" in done.stderr) == (2, True), done.stderr
    assert contents(here) == before


@pytest.mark.parametrize("command", [f"{EXPORT} study/coordinator/job.json", f"{EXPORT} link/job.json"])
def test_an_output_replaces_an_earlier_one(run_cli, here, command):
    assert [run_cli(*command.split()).exit_code for _ in range(2)] == [0, 0]


def test_files_with_firms_are_private(run_cli, here, tmp_path):
    mask = os.umask(0o022)
    try:
        for command in (f"sample {DATA} --seed 1 --samples 2", "reconstruct table.csv --firms 60 --mean-degree 2"):
            assert run_cli(*command.split(), "--out", tmp_path / "net.csv").exit_code == 0
    finally:
        os.umask(mask)
    assert [stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()] == [0o600] * 4


BUSY = """
import os, signal, sys, threading
from pathlib import Path
from fedrecon.storage.files import atomic_file, atomic_folder
from fedrecon.ingest.database import open_database

out, hangup, *sent = sys.argv[1:]
signal.signal(signal.SIGHUP, getattr(signal, hangup))
with atomic_folder(Path(out, "a")) as folder, atomic_file(Path(out, "b")), open_database() as database:
    (folder / "copy").write_text("payments")
    database.new_file().write_text("payments")
    for order, name in enumerate(sent, 1):
        threading.Timer(0.1 * order, os.kill, [os.getpid(), getattr(signal, name)]).start()
    database.connection.sql("SELECT sum(hash(range)) FROM range(1000000000000)").to_arrow_table()
"""


@pytest.mark.parametrize(
    ("hangup", "sent"), [("SIG_DFL", ["SIGHUP"]), ("SIG_IGN", ["SIGHUP", "SIGTERM"])], ids=["hangup", "nohup"]
)
def test_a_signal_during_a_query_leaves_nothing_behind(tmp_path, hangup, sent):
    command = [sys.executable, "-c", BUSY, tmp_path, hangup, *sent]
    process = subprocess.run(command, env=os.environ | {"TMPDIR": str(tmp_path)}, capture_output=True, timeout=60)
    assert (process.returncode, process.stderr) == (-getattr(signal, sent[-1]), b"")
    assert list(tmp_path.iterdir()) == []

"""What only a process of its own can show: imports, encodings, pipes and signals."""

import os
import subprocess
import sys

import pytest

from fedrecon import __version__
from fedrecon.cli import COMMANDS
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_network


def python(*args, stdout=subprocess.PIPE, **environment):
    command = [sys.executable, *map(str, args)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=os.environ | environment)


def run_and_list_modules(*args):
    code = "import sys; from fedrecon.cli import main; code = main(); print(*sys.modules); sys.exit(code)"
    process = python("-c", code, *args)
    assert process.returncode == 0, process.stderr
    output, _, modules = process.stdout.rstrip().rpartition("\n")
    return output, set(modules.split())


@pytest.mark.parametrize(("flag", "words"), [("--help", list(COMMANDS)), ("--version", [__version__])])
def test_help_and_version_import_nothing_heavy(flag, words):
    output, modules = run_and_list_modules(flag)
    assert all(word in output for word in words)
    assert not modules & {"numpy", "numba", "duckdb", "pyarrow", "pydantic", "rich"}
    assert not modules & {f"fedrecon.cli.{module}" for module, _ in COMMANDS.values()}


def test_reading_imports_neither_pandas_nor_numba(tmp_path):
    _, firms = write_network(generate(50, 3, seed=0), tmp_path)
    (tmp_path / "p.csv").write_text("payer,payee,amount,product,currency\nF0000001,x,1,oil,EUR\n")
    _, modules = run_and_list_modules("inspect", tmp_path / "p.csv", "--firms", firms, "--json")
    assert "duckdb" in modules
    assert not modules & {"pandas", "numba", "rich"}


def test_an_agent_starts_without_scipy_s_slow_modules():
    modules = set(python("-c", "import sys, fedrecon.agent.agent; print(*sys.modules)").stdout.split())
    assert "fedrecon.agent.gate.signing" in modules and not modules & {"scipy.sparse", "scipy.fft", "scipy.linalg"}


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_delta_prints_on_a_legacy_console(encoding):
    code = "from fedrecon.cli import main, output; main(['--help']); output.print_table('δ', ['δ'], [['δ 中']])"
    process = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    delta = "δ" if encoding == "cp437" else "delta"
    assert process.returncode == 0
    assert f"Fit {delta} to" in process.stdout.decode(encoding)
    assert f"{delta} \\u4e2d" in process.stdout.decode(encoding)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX pipes")
def test_a_closed_pipe_is_one_line():
    reader, writer = os.pipe()
    os.close(reader)
    process = python("-m", "fedrecon", "--help", stdout=writer)
    os.close(writer)
    assert (process.returncode, process.stderr) == (141, "Error: the output was closed before all of it was written.\n")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.thorough
def test_ctrl_c_during_a_query_is_an_interruption():
    """DuckDB cannot split this query, and sees no signal until its end if the main thread runs it. So it is short."""
    code = """
import signal, sys
from fedrecon.cli.failures import run_guarded
from fedrecon.ingest.database import open_database

def run():
    with open_database() as database:
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        database.connection.sql("SELECT sum(hash(range)) FROM range(500000000)").to_arrow_table()

sys.exit(run_guarded(run))
"""
    process = python("-c", code)
    assert (process.returncode, process.stderr) == (130, "Error: interrupted.\n")

"""Run one process and measure it. This side imports no numerical library, as a child's peak memory starts at ours."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
FEDRECON = Path(sys.executable).with_name("fedrecon")
PEER = "graph-ensembles==0.3.5"


@dataclass(frozen=True)
class Run:
    seconds: float
    gib: float
    stdout: str

    @property
    def json(self) -> Any:
        return json.loads(self.stdout)


def run(*command: object, env: Mapping[str, str] | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=out, stderr=errors, env={**os.environ, **(env or {})})
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - started, status
        out.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{errors.read()[-2000:]}")
        return Run(seconds, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20), out.read())


def median_run(*command: object, repeats: int) -> Run:
    return sorted((run(*command) for _ in range(repeats)), key=lambda one: one.seconds)[repeats // 2]


def ours(*args: object) -> Any:
    return run(sys.executable, HERE / "ours.py", *args).json


def peer_command() -> tuple[Path, Path]:
    """The peer is GPL and needs NumPy 1, so it lives in an environment of its own and is never imported here."""
    home = HERE.parents[1] / ".venv-peer"
    if not (home / "installed").exists():
        run(sys.executable, "-m", "venv", home)
        run(home / "bin" / "python", "-m", "pip", "install", "numpy<2", PEER)
        (home / "installed").touch()
    return home / "bin" / "python", HERE / "peer.py"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "duckdb"))
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB; Python {platform.python_version()}, {libraries}"

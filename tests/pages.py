"""Run the commands of a docs page as they are written."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]
PATIENCE = 200
# Name another environment's bin folder here to try the pages on an installed wheel.
BIN = os.environ.get("FEDRECON_BIN") or Path(sys.executable).parent


def blocks(page, language="sh"):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


@contextmanager
def started(script, folder):
    """The script's output goes to the file `output` in its folder."""
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    with (folder / "output").open("ab") as log:
        process = subprocess.Popen(
            ["bash", "-ec", script], cwd=folder, env=env, stdout=log, stderr=log, process_group=0
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def run(script, folder):
    with started(script, folder) as process:
        assert process.wait(PATIENCE) == 0, f"{script}\n{(folder / 'output').read_text()[-3000:]}"

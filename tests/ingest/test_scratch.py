import os
import subprocess
import sys

HOLD = """
import sys
from fedrecon.storage.temporary import scratch_folder
with scratch_folder() as folder:
    (folder / "payments").touch()
    print(flush=True)
    sys.stdin.read()
"""


def test_the_next_run_removes_a_killed_one_s_scratch_folder_and_not_a_living_one_s(tmp_path):
    def started():
        process = subprocess.Popen(
            [sys.executable, "-c", HOLD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "TMPDIR": str(tmp_path)},
        )
        process.stdout.readline()
        return process

    with started():
        living = list(tmp_path.iterdir())
        with started() as killed:
            killed.kill()
        assert len(list(tmp_path.iterdir())) == 2
        with started():
            pass
        assert list(tmp_path.iterdir()) == living

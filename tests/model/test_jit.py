import runpy
import subprocess
import sys
import threading

import numba
import pytest

from fedrecon.model import jit
from fedrecon.model.jit import in_parallel, together


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5], ids=["empty", "cut off"])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "kernels.py"
    source.write_text("from fedrecon.model.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n")

    def hits():
        twice = runpy.run_path(str(source), run_name=__name__)["twice"]
        assert twice(21) == 42
        return sum(twice.stats.cache_hits.values())

    assert hits() == 0
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert [hits(), hits()] == [0, 1]


@pytest.mark.skipif(numba.version_info.short > jit._LATEST_TESTED_NUMBA, reason="this numba is loaded the usual way")
def test_a_cached_kernel_runs_without_the_compiler_and_another_can_still_be_compiled(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "import sys, numpy as np\nfrom fedrecon.model.jit import kernel\n"
        "@kernel\ndef grown(x):\n    return np.full(1, np.exp(x))\n"
        "print(grown(0.0), 'numba.np.arraymath' in sys.modules, *[grown(0) for _ in sys.argv[1:]])\n"
    )
    printed = [
        subprocess.run([sys.executable, tmp_path / "kernels.py", *more], capture_output=True, text=True).stdout
        for more in ([], ["with an integer"])
    ]
    assert printed == ["[1.] True\n", "[1.] False [1.]\n"]


def double(x):
    return 2 * x


class WithoutCache:
    """A compiled function of an imagined later numba. It has no `_cache`, and takes none."""

    __slots__ = ("compiled",)

    def __init__(self, compiled):
        self.compiled = compiled

    def __call__(self, *args):
        return self.compiled(*args)


class WithOtherCache(WithoutCache):
    _cache = property(lambda self: {})


@pytest.mark.parametrize("later", [WithoutCache, WithOtherCache])
def test_kernels_work_and_are_cached_if_numba_s_private_cache_is_gone_or_changed(tmp_path, monkeypatch, later):
    njit = numba.njit
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(numba, "njit", lambda **options: lambda function: later(njit(**options)(function)))
        first, second = jit.kernel(double), jit.kernel(double)
    assert (first(21), second(21)) == (42, 42)
    assert sum(second.compiled.stats.cache_hits.values()) == 1


def test_kernels_work_if_numba_s_cache_class_has_moved(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    assert runpy.run_path(jit.__file__)["kernel"](double)(21) == 42


def test_a_kernel_with_nowhere_to_be_cached_is_compiled():
    without_a_file = eval("lambda x: 2 * x")
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(without_a_file)
    compiled = jit.kernel(without_a_file)
    assert (compiled(21), len(compiled.signatures)) == (42, 1)


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)


def test_tasks_run_side_by_side_and_may_have_tasks_of_their_own(two_threads):
    both = threading.Barrier(2, timeout=30)

    def powers(base):
        both.wait()
        return in_parallel(lambda power: base**power, 4)

    assert together(lambda: powers(2), lambda: powers(3)) == ([1, 2, 4, 8], [1, 3, 9, 27])


def test_the_first_tasks_error_is_raised_and_later_tasks_are_left(two_threads):
    both, begun = threading.Barrier(2, timeout=30), []

    def fail(index):
        begun.append(index)
        both.wait()
        raise IndexError(f"task {index}")

    with pytest.raises(IndexError, match="task 0"):
        in_parallel(fail, 9)
    assert sorted(begun) == [0, 1]


def test_a_fork_gets_threads_of_its_own():
    program = """
import os, threading, numba
from fedrecon.model.jit import in_parallel
numba.config.NUMBA_NUM_THREADS = 2
both = threading.Barrier(2, timeout=30)
in_parallel(lambda _: both.wait(), 2)
if os.fork():
    os.wait()
else:
    print(sorted(in_parallel(lambda _: both.wait(), 2)))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[0, 1]\n"

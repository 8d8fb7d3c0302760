"""A pytest plugin that tries mutants, each in a fork of one warm process.

1. Every test runs once. That loads the kernels, prepares the shared fixtures, and shows which lines each test reaches.
2. Each mutant is planted in a fork, which runs the tests that reach the changed lines until one fails.
3. A test that fails in a fork with no mutant planted does not count.

Shared fixtures are not prepared again under a mutant, so one that would only break a fixture survives.
"""

import gc
import importlib
import inspect
import linecache
import os
import re
import resource
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from types import FunctionType

import pytest
from _pytest.runner import runtestprotocol
from mutants import plant

SURVIVED, UNREACHED = "survived", "reached by no test"
_MEMORY = 6 * 2**30


class Trials:
    def __init__(self, mutants, files, seconds, killers):
        """`files` are traced. `killers` names, by a mutant's key, the test that killed it in an earlier run."""
        self.mutants, self.seconds, self.killers = mutants, seconds, killers
        self.outcomes = {}
        """By mutant: the test that killed it, or SURVIVED, or UNREACHED."""
        self.files = {str(Path(file).resolve()): file for file in files}
        self.fixtures, self.cost, self.reach = {}, {}, defaultdict(set)
        self.running, self.in_fork, self.preparing = None, False, 0.0

    @pytest.hookimpl(tryfirst=True, specname="pytest_fixture_setup")
    def pytest_reuse_fixture(self, fixturedef, request):
        if (key := (fixturedef, request.param_index)) not in self.fixtures:
            return None
        fixturedef.cached_result = self.fixtures[key]
        return True

    @pytest.hookimpl(wrapper=True, specname="pytest_fixture_setup")
    def pytest_keep_fixture(self, fixturedef, request):
        if fixturedef.scope == "function" or inspect.isgeneratorfunction(fixturedef.func):
            return (yield)
        tracer, start = sys.gettrace(), time.process_time()
        sys.settrace(None)
        try:
            value = yield
        finally:
            sys.settrace(tracer)
        self.preparing += time.process_time() - start
        self.fixtures[fixturedef, request.param_index] = fixturedef.cached_result
        return value

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if self.in_fork and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(1)  # before pytest spends time on a traceback

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise session.Interrupted("the tests could not be collected")
        modules = {mutant.module: importlib.import_module(mutant.module) for mutant in self.mutants}
        self.caches = [
            one for module in modules.values() for one in vars(module).values() if hasattr(one, "cache_clear")
        ]
        self.items = {item.nodeid: item for item in session.items}
        for item in session.items:
            self._survey(item)
        self.functions = {
            (one.__module__, one.__code__.co_qualname): one
            for one in gc.get_objects()
            if type(one) is FunctionType and one.__code__.co_filename in self.files
        }
        gc.collect()
        gc.freeze()
        self._try_all()
        return True

    def _trace(self, frame, event, arg):
        if (file := self.files.get(frame.f_code.co_filename)) is None:
            return None
        self.reach[file, frame.f_lineno].add(self.running)
        return self._trace

    def _run(self, item):
        for cache in self.caches:  # what was worked out before would hide a mutant
            cache.cache_clear()
        return runtestprotocol(item, log=False)

    def _survey(self, item):
        self.running, self.preparing, start = item.nodeid, 0.0, time.process_time()
        sys.settrace(self._trace)
        reports = self._run(item)
        sys.settrace(None)
        if any(report.failed for report in reports):
            print(f"Left out, because it fails with no mutant: {item.nodeid}", file=sys.stderr)
        else:
            self.cost[item.nodeid] = max(time.process_time() - start - self.preparing, 0.001)

    def _reaching(self, mutant):
        places = [(mutant.file, line) for line in mutant.lines]
        if mutant.is_constant:
            name = re.compile(rf"\b({mutant.name.replace(', ', '|')})\b")
            places = [(file, line) for file, line in self.reach if name.search(linecache.getline(file, line))]
            places = places or [place for place in self.reach if place[0] == mutant.file]
        return {test for place in places for test in self.reach.get(place, ())} & self.cost.keys()

    def _chosen(self, mutant, kills):
        """Its former killer, and then as many tests as fit in the time.

        Quick tests come first, and those that have killed nearby. One test's many cases do not crowd out the others.
        """
        tests, former = self._reaching(mutant), self.killers.get(mutant.key)
        price = {test: self.cost[test] / (1 + 4 * kills[test]) for test in sorted(tests - {former})}
        by_function, turn = Counter(), {}
        for test in sorted(price, key=price.get):
            function = test.partition("[")[0]
            by_function[function] += price[test]
            turn[test] = by_function[function]
        chosen, spent = [former] if former in tests else [], 0.0
        for test in sorted(turn, key=turn.get):
            if not chosen or spent + self.cost[test] <= self.seconds:
                chosen.append(test)
                spent += self.cost[test]
        return chosen

    def _first_failure(self, tests, mutant=None):
        """The first test that fails, crashes or hangs in a fork."""
        with open("progress", "w+b", buffering=0) as progress:
            if (child := os.fork()) == 0:
                try:
                    self._in_fork(tests, mutant, progress)
                    os._exit(0)
                finally:
                    os._exit(1)
            if os.waitpid(child, 0)[1] == 0:
                return None
            if (begun := os.fstat(progress.fileno()).st_size) == 0:
                raise RuntimeError(f"This mutant could not be planted:\n{mutant.key}")
            return tests[begun - 1]

    def _in_fork(self, tests, mutant, progress):
        self.in_fork = True
        seconds = int(3 + 3 * sum(self.cost[test] for test in tests))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
        if mutant:
            plant(mutant, self.functions)
        for test in tests:
            progress.write(b".")
            self._run(self.items[test])

    def _try_all(self):
        kills, trusted = defaultdict(Counter), set()
        for done, mutant in enumerate(self.mutants):
            if done % 100 == 0:
                print(f"{time.strftime('%H:%M:%S')} {done} of {len(self.mutants)} mutants tried", file=sys.stderr)
            nearby = kills[mutant.file, mutant.name]
            while True:
                tests = self._chosen(mutant, nearby)
                killer = self._first_failure(tests, mutant) if tests else None
                if killer is None or killer in trusted or self._first_failure([killer]) is None:
                    break
                print(f"Left out, because it fails in a fork with no mutant: {killer}", file=sys.stderr)
                del self.cost[killer]
            self.outcomes[mutant] = killer or (SURVIVED if tests else UNREACHED)
            if killer:
                trusted.add(killer)
                nearby[killer] += 1
        if trusted and (spoilt := self._first_failure(sorted(trusted))):
            self.outcomes.clear()
            raise RuntimeError(f"{spoilt} now fails with no mutant. Did a mutant change a shared fixture's files?")

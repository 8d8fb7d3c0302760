"""Plant small bugs, one at a time, in the gate, the secrets and the fold, and list those that no test notices."""

import argparse
import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir
from fnmatch import fnmatch
from pathlib import Path

import pytest
from mutants import mutants_of
from trials import SURVIVED, UNREACHED, Trials

ROOT = Path(__file__).resolve().parents[2]
TESTS = {
    "fedrecon/agent/gate/*.py": ["tests/agent/gate"],
    "fedrecon/agent/gate/open/*.py": ["tests/agent/gate"],
    "fedrecon/agent/gate/masked/*.py": ["tests/agent/gate"],
    "fedrecon/agent/data/study_secrets.py": ["tests/agent/data"],
    "fedrecon/agent/data/keyed_numbers.py": ["tests/agent/data"],
    "fedrecon/agent/data/blur.py": ["tests/agent/data", "tests/agent/gate/test_blurred_answers.py"],
    "fedrecon/agent/home/blur_key.py": ["tests/agent/data"],
    "fedrecon/protocol/fold.py": ["tests/protocol", "tests/auditor/test_vectors.py"],
    "fedrecon/protocol/masked/state.py": ["tests/protocol"],
    "fedrecon/protocol/masked/jobs.py": ["tests/protocol"],
    "fedrecon/protocol/masked/protocol.py": ["tests/protocol"],
    "fedrecon/protocol/masked/table_policy.py": ["tests/protocol"],
    "fedrecon/protocol/masked/cross_checks.py": ["tests/protocol", "tests/blurred/test_mistakes.py"],
}
"""The files that are mutated, and where their tests are."""


def options():
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    add = parser.add_argument
    add("patterns", nargs="*", help="only files whose path ends so, as in fold.py or 'gate/open/*'")
    add("--function", default="*", help="only functions and constants with such a name, as in '_Check.*'")
    add("--survivors", action="store_true", help="leave out the mutants that an earlier run killed")
    add("--seconds", type=float, default=2, help="how long the tests of one mutant may take (default: 2)")
    add("--tests", nargs="+", metavar="PATH", help="these tests, in place of each file's usual ones")
    add("--record", type=Path, default=ROOT / "build/mutants.json", help="where outcomes are kept between runs")
    return parser.parse_args()


def chosen_files(patterns):
    """Each file with its tests."""
    files = {
        path.relative_to(ROOT).as_posix(): tests
        for pattern, tests in TESTS.items()
        for path in sorted(ROOT.glob(pattern))
        if path.name != "__init__.py"
    }
    matching = {pattern: [file for file in files if fnmatch(f"/{file}", f"*/{pattern}")] for pattern in patterns or "*"}
    for pattern in (pattern for pattern, found in matching.items() if not found):
        sys.exit(f"{pattern} matches none of these files: {', '.join(files)}")
    return {file: files[file] for found in matching.values() for file in found}


def report(outcomes, skipped):
    alive = [mutant for mutant, outcome in outcomes.items() if outcome in (SURVIVED, UNREACHED)]
    for mutant in alive:
        print(f"\n{mutant.file}:{mutant.lines.start} {mutant.name}: {outcomes[mutant]}\n{mutant.diff}")
    print(f"\n{'file':45} mutants  killed   score")
    for file in [*skipped, "all"]:
        made, left = (sum(file in (mutant.file, "all") for mutant in some) for some in (outcomes, alive))
        if made:
            print(f"{file:45} {made:7} {made - left:7} {1 - left / made:7.1%}")
    for file, lines in skipped.items():
        if lines:
            print(f"Not mutated, because it runs only on import: {file}, line {', '.join(map(str, lines))}")


def run(trials, tests):
    """Run pytest on the copy in the current folder, with one thread, as a fork keeps no other. True if it finished."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1", PYTHONPATH=os.getcwd())
    sys.path.insert(0, os.getcwd())
    arguments = ["-qq", "--capture=sys", "--tb=line", "--timeout=0", "-m", "not spark and not thorough"]
    arguments += ["-p", "no:cacheprovider", "-p", "no:warnings", "--basetemp=temporary"]
    return pytest.main([*arguments, *tests], plugins=[trials]) == pytest.ExitCode.OK


def main():
    given = options()
    files, record_file = chosen_files(given.patterns), given.record.resolve()
    record = json.loads(record_file.read_bytes()) if record_file.exists() else {}
    with tempfile.TemporaryDirectory(prefix="fedrecon-mutate-") as scratch, chdir(scratch):
        for folder in ("fedrecon", "tests", "protocols", "docs", "scripts"):
            shutil.copytree(ROOT / folder, folder)
        shutil.copy(ROOT / "pyproject.toml", ".")
        outcomes, skipped = {}, {}
        for file in files:
            mutants, skipped[file] = mutants_of(file)
            outcomes |= {one: record.get(one.key, SURVIVED) for one in mutants if fnmatch(one.name, given.function)}
        due = [one for one, outcome in outcomes.items() if not given.survivors or outcome in (SURVIVED, UNREACHED)]
        trials = Trials(due, chosen_files([]), given.seconds, record)
        tests = given.tests or sorted({path for mutant in due for path in files[mutant.file]})
        finished = not due or run(trials, tests)
    record |= {mutant.key: outcome for mutant, outcome in trials.outcomes.items()}
    record_file.parent.mkdir(parents=True, exist_ok=True)
    record_file.write_text(json.dumps(record, indent=1), encoding="utf-8")
    if not finished:
        sys.exit("The run did not finish. With --survivors, the next one leaves out the mutants killed so far.")
    report(outcomes | trials.outcomes, skipped)


if __name__ == "__main__":
    main()

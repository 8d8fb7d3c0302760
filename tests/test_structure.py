"""What import-linter cannot say: no cycle between any two modules, and where a protocol's messages may be known."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import fedrecon

ROOT = Path(fedrecon.__file__).parent
MODULES = {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path for path in ROOT.rglob("*.py")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from MODULES.keys() & {node.module, *(f"{node.module}.{name.name}" for name in node.names)}


def test_there_is_no_import_cycle():
    order = TopologicalSorter({name: set(imports(path)) for name, path in MODULES.items()}).static_order()
    assert set(order) == set(MODULES)


def test_a_family_s_messages_are_known_only_in_its_own_folders():
    known = 0
    for name, path in MODULES.items():
        for family in re.findall(r"fedrecon\.protocol\.(open|masked)\.", " ".join(imports(path))):
            assert f".{family}." in name or name == "fedrecon.protocol.versions", name
            known += 1
    assert known > 50


def test_no_class_name_is_defined_twice():
    names = [
        name for path in MODULES.values() for name in re.findall(r"(?m)^class ([A-Z]\w+)", path.read_text("utf-8"))
    ]
    assert len(names) > 100
    assert {name for name in names if names.count(name) > 1} == set()


def test_only_three_modules_stand_loose_at_the_top_of_the_package():
    assert {path.stem for path in ROOT.glob("[!_]*.py")} == {"errors", "network", "progress"}


def test_no_script_imports_from_the_tests():
    scripts = list((Path(__file__).parents[1] / "scripts").rglob("*.py"))
    assert len(scripts) > 10
    assert [path.name for path in scripts if re.search(r"(?m)^\s*(from|import) tests\b", path.read_text("utf-8"))] == []

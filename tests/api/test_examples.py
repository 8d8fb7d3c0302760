"""Every public function has an example in its docstring, and it runs."""

import doctest
import inspect
import shutil

import pytest

import fedrecon
from tests.pages import ROOT

SITES = ROOT / "tests" / "stored" / "version-1" / "data"


@pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")
def test_every_public_function_has_an_example_that_runs(tmp_path, monkeypatch):
    for source in (SITES, SITES / "north"):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    (tmp_path / "table.csv").write_text("supplier_sector,buyer_sector,amount\na,a,1\na,b,5\nb,a,3\n")
    (tmp_path / "bookings.csv").write_text("account,counterparty,counterparty_name,amount\nA,B,ACME STEEL,-5\n")
    (tmp_path / "clients.csv").write_text("firm,sector\nA,a\n")
    (tmp_path / "register.csv").write_text("id,name,sector\n1,Acme Steel Ltd,b\n")
    shutil.copytree(ROOT / "protocols" / "vectors" / "honest" / "transcript", tmp_path / "transcript")
    monkeypatch.chdir(tmp_path)
    for name in fedrecon.__all__:
        if inspect.isfunction(function := getattr(fedrecon, name)):
            example = doctest.DocTestParser().get_doctest(function.__doc__, {"fedrecon": fedrecon}, name, None, None)
            assert any(f"fedrecon.{name}(" in line.source for line in example.examples), f"{name} has no example"
            assert not doctest.DocTestRunner(verbose=False).run(example).failed, name

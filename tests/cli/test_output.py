import io
import json
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

from fedrecon.cli.output import print_json, print_pairs, print_table, step, warn


def test_json_has_no_nan_and_keeps_every_digit(capsys):
    print_json({"a": [float("nan"), np.inf], "n": np.int64(3), "x": np.float64(1 / 3), "ok": True, "p": Path("f")})
    assert json.loads(capsys.readouterr().out) == {"a": [None, None], "n": 3, "x": 1 / 3, "ok": True, "p": "f"}


def test_piped_values_are_whole_and_literal(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    long = "ab cd" * 200
    print_table("[/title]", ["[red]name", "n"], [[long, 1234567], ["[/x] :smile: \x1b[2J\n", None]])
    print_pairs({"[b]digest": long})
    title, header, _, first, second, pair = capsys.readouterr().out.splitlines()
    assert (title, header.split()) == ("[/title]", ["[red]name", "n"])
    assert first.startswith(long) and first.endswith("1,234,567")
    assert second.startswith("[/x] :smile: \\x1b[2J\\n")
    assert pair == f"[b]digest  {long}"


def test_progress_and_warnings_stay_off_stdout(capsys):
    with step("Reading"):
        warn("careful")
    assert capsys.readouterr() == ("", "Reading...\nWarning: careful\n")


def test_steps_nest_on_a_terminal(capsys, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(Terminal()) as terminal, step("[/outer]"), step("inner"):
        warn("[/careful]")
        print("result")
    assert capsys.readouterr().out == "result\n"
    assert "[/outer]" in terminal.getvalue() and "Warning: [/careful]" in terminal.getvalue()

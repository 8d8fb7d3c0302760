import pytest

from fedrecon.cli.failures import run_guarded
from fedrecon.errors import InputError, RefusedError


def failing(error):
    def run():
        raise error

    return run


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("bad \x1b[2J", place="here", remedy="Mend it."), 2, "here: bad \\x1b[2J. Mend it."),
        (RefusedError("no"), 1, "Error: no"),
        (PermissionError(13, "Permission denied", "a.csv"), 2, "a.csv: Permission denied"),
        (MemoryError(), 2, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (KeyError("odd"), 70, "KeyError: 'odd'"),
    ],
)
def test_a_failure_is_one_line_and_a_code(capsys, monkeypatch, error, code, message):
    monkeypatch.delenv("FEDRECON_DEBUG", raising=False)
    assert run_guarded(failing(error)) == code
    stdout, stderr = capsys.readouterr()
    assert stdout == "" and message in stderr and stderr.count("\n") == 1


def test_debugging_raises(monkeypatch):
    monkeypatch.setenv("FEDRECON_DEBUG", "1")
    with pytest.raises(KeyError):
        run_guarded(failing(KeyError("odd")))


@pytest.mark.parametrize("args", [(), ("nonsense",)])
def test_no_known_command_shows_the_usage(run_cli, args):
    result = run_cli(*args)
    assert result.exit_code == 2 and "Usage: fedrecon" in result.stderr

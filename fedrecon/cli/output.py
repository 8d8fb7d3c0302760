"""Results go to stdout; progress and warnings go to stderr. rich is imported only where it draws something."""

import codecs
import io
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import PurePath
from time import monotonic
from typing import TYPE_CHECKING

_SPELLED = {"δ": "delta", "×": "x", "→": "->", "±": "+/-", "≥": ">=", "≤": "<=", "–": "-", "…": "...", "−": "-"}


def tolerate_any_encoding() -> None:
    """Have stdout and stderr spell out, or escape, what their encoding cannot write."""
    codecs.register_error("fedrecon-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fedrecon-spell")


def visible(text: str) -> str:
    """The text with each control character, line breaks included, written as its escape."""
    return text if text.isprintable() else "".join(c if c.isprintable() else _escape(c) for c in text)


def say(text: str) -> None:
    """Write a message of one or more lines to stderr."""
    print("\n".join(map(visible, text.split("\n"))), file=sys.stderr, flush=True)


def _escape(character: str) -> str:
    return character.encode("unicode_escape").decode("ascii")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_SPELLED.get(c) or _escape(c) for c in error.object[error.start : error.end]), error.end


if TYPE_CHECKING:
    from rich.spinner import Spinner
    from rich.table import Table

_UNLIMITED_WIDTH = 1_000_000
_SECONDS_BETWEEN_LINES = 30
_in_step: ContextVar[bool] = ContextVar("in_step", default=False)
_spinner: ContextVar["Spinner | None"] = ContextVar("spinner", default=None)


def print_json(obj: object) -> None:
    """Print strict JSON, in ASCII. A number that is not finite becomes null."""
    print(json.dumps(_plain(obj), indent=2, allow_nan=False))


def print_table(title: str | None, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows under a header. A column of numbers is set to the right; pass text to choose a format."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(columns):
        numeric = all(row[position] is None or isinstance(row[position], Real) for row in rows)
        table.add_column(Text(visible(name)), justify="right" if numeric else "left", overflow="fold")
    if title:
        print(visible(title))
    _print_rows(table, rows)


def print_pairs(pairs: Mapping[str, object] | Sequence[tuple[str, object]]) -> None:
    """Print a name and its value on each line."""
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", overflow="fold")
    table.add_column(overflow="fold")
    _print_rows(table, pairs.items() if isinstance(pairs, Mapping) else pairs)


def note(text: str) -> None:
    say(text)


def warn(text: str) -> None:
    say(f"Warning: {text}")


@contextmanager
def step(label: str) -> Iterator[None]:
    """Show that work is going on: a spinner on a terminal, and one line anywhere else.

    Steps may nest. An inner one shows only in the spinner.
    """
    if not sys.stderr.isatty():
        if not _in_step.get():
            say(f"{label}...")
        outermost = _in_step.set(True)
        try:
            yield
        finally:
            _in_step.reset(outermost)
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    if spinner := _spinner.get():
        outer, spinner.text = spinner.text, Text(visible(label))
        try:
            yield
        finally:
            spinner.text = outer
        return
    console = Console(stderr=True)
    if console.is_dumb_terminal:
        say(f"{label}...")
    spinner = Spinner("line" if console.options.ascii_only else "dots", Text(visible(label)))
    token = _spinner.set(spinner)
    try:
        with Live(spinner, console=console, transient=True, redirect_stdout=False, refresh_per_second=10):
            yield
    finally:
        _spinner.reset(token)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread tells how many more are done. Off a terminal, a line now and then says so."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (drawn := sys.stderr.isatty() and not console.is_dumb_terminal),
    ) as bar:
        task, said = bar.add_task(label, total=total), monotonic()
        if not drawn:
            say(f"{label}...")

        def advance(done: int) -> None:
            nonlocal said
            bar.advance(task, done)
            if not drawn and monotonic() - said > _SECONDS_BETWEEN_LINES:
                said = monotonic()
                say(f"{label}: {bar.tasks[0].percentage:.0f}%")

        yield advance


def _print_rows(table: "Table", rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.text import Text

    encoding = sys.stdout.encoding or "utf-8"
    for row in rows:
        # What the console would spell out is spelled out here, so that the columns line up.
        cells = (visible(_show(value)).encode(encoding, sys.stdout.errors or "strict") for value in row)
        table.add_row(*(Text(cell.decode(encoding)) for cell in cells))
    console = Console() if sys.stdout.isatty() else Console(width=_UNLIMITED_WIDTH, height=25, force_terminal=False)
    # Captured, because rich ends the process by itself when it meets a closed pipe.
    with console.capture() as capture:
        console.print(table)
    for line in capture.get().splitlines():
        print(line.rstrip())


def _show(value: object) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case Integral():
            return f"{int(value):,}"
        case Real():
            return f"{float(value):,.0f}" if 1e5 <= abs(float(value)) < 1e15 else f"{float(value):,.6g}"
        case list() | tuple():
            return ", ".join(map(_show, value)) or "-"
    return str(value)


def _plain(value: object) -> object:
    match value:
        case bool():
            return value
        case Integral():
            return int(value)
        case Real():
            return float(value) if math.isfinite(value) else None
        case Mapping():
            return {key: _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case PurePath():
            return str(value)
    return value

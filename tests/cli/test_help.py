"""What the commands say of themselves, and of versions."""

import json

import click
import pytest

from fedrecon import __version__
from fedrecon.cli import group
from fedrecon.cli.help import ReadingCommand, ReadingOption
from fedrecon.errors import Violation
from fedrecon.protocol.entry import decode
from tests.pages import ROOT


def commands(parent=group, path=()):
    for name in parent.list_commands(None):
        command = parent.get_command(None, name)
        yield from commands(command, (*path, name)) if isinstance(command, click.Group) else [((*path, name), command)]


def test_help_names_every_option_and_explains_those_for_reading_apart(run_cli):
    reading = 0
    for path, command in commands():
        text = run_cli(*path, "--help").stdout
        options = [one for one in command.params if isinstance(one, click.Option)]
        assert [one.opts[0] for one in options if one.opts[0] not in text] == []
        assert isinstance(command, ReadingCommand) == any(isinstance(one, ReadingOption) for one in options), path
        if isinstance(command, ReadingCommand):
            reading += 1
            assert "code page" not in text and "code page" in run_cli(*path, "--help-reading").stdout
    assert reading >= 10


def test_the_changelog_begins_with_this_version():
    assert (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").split("\n## ")[1].startswith(__version__)


@pytest.mark.parametrize(
    ("needs", "remedy"), [("1.2.0", "fedrecon 1.2.0 or later"), ("rm -rf", f"later than this one, {__version__}")]
)
def test_a_study_of_a_later_protocol_says_which_version_it_needs(needs, remedy):
    with pytest.raises(Violation) as refusal:
        decode(json.dumps({"protocol": 9, "kind": "study", "needs": needs}).encode())
    assert remedy in refusal.value.remedy

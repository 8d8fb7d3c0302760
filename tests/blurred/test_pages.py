"""Everything that is written or printed about a blurred study works, and states no promise of another kind of study."""

import html
import re

import pytest

from fedrecon.protocol.masked_settings import MaskedSettings

OF_OTHER_KINDS = re.compile(
    r"\b(?:to|within) 0\.5%|85%|top two|two largest|two firms hold|lower bound|"
    r"(?<!an )safe\b|dominance included|dominance 0|"
    r"covers at least|meets? the rules|kept back to protect|not masked(?!,)|would expose a few"
)


def test_the_pattern_knows_the_promises_of_a_masked_study():
    promises = MaskedSettings().promises()
    assert all(OF_OTHER_KINDS.search(text) for text in (promises.rules, promises.amounts, promises.flows))


@pytest.fixture(scope="module")
def said(closed, run_cli, tmp_path_factory):
    out, north, transcript = tmp_path_factory.mktemp("pages"), closed.path / "north", closed.path / "transcript"
    commands = [
        ("report", transcript, "--out", out / "study.html"),
        ("agent", "report", north, "--out", out / "bank.html"),
        ("agent", "status", north),
        ("agent", "join", north, closed.path / "coordinator/study.json"),
        ("coordinator", "status", closed.path / "coordinator"),
        ("audit", transcript),
        ("show", transcript, "--sums"),
        ("compare", transcript, transcript),
        ("synthesize", transcript, "--out", out / "twin.csv"),
    ]
    for release in closed.agents["north"].folder.log.releases():
        preview = "agent", "preview", north, "--digest", release.digest
        commands += [preview, (*preview, "--out", out / f"{release.kind}.html")]
    texts = {}
    for command in commands:
        done = run_cli(*command)
        assert done.exit_code == 0, done.stderr
        texts[command] = done.stdout + done.stderr
    pages = {
        path.name: re.sub(r'src="[^"]*"|<style>.*</style>', "", path.read_text(), flags=re.S)
        for path in out.glob("*.html")
    }
    return {name: " ".join(html.unescape(text).split()) for name, text in (texts | pages).items()}


def test_no_text_states_a_promise_of_another_kind(said):
    assert {
        name: found
        for name, text in said.items()
        if (found := OF_OTHER_KINDS.findall(text.replace("digest, not masked", "")))
    } == {}


def test_the_pages_state_this_kind_s(said):
    assert "secret random factors" in said["study.html"] and "can be too high or too low" in said["study.html"]
    assert "secret factors of both its firms" in said["density.html"] and "can be negative" in said["density.html"]
    assert "can make any amount appear" in said["summary.html"] and "Clients in each cell" in said["summary.html"]
    assert "sales to south" in said["counts.html"]

"""What a site must agree to, and hold, before it answers in a blurred study."""

from dataclasses import replace

import pytest

from fedrecon.agent.data.study_index import on_study_index
from fedrecon.agent.home.blur_key import BLUR_KEY_FILE
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.demo.economy import generate
from fedrecon.errors import InputError, RefusedError
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from tests.blurred.studies import blurred_study
from tests.federation import Federation


@pytest.fixture
def invited(tmp_path, run_cli):
    """North's `join` of a blurred study, and the members' fingerprints."""
    federation = Federation(tmp_path, generate(500, 3, seed=3), MaskedSettings())
    identities = [agent.folder.identity for agent in federation.agents.values()]
    Coordinator.create(tmp_path / "hub", identities, BlurredSettings(model="dcin"))

    def join(*options, study="hub"):
        return run_cli("agent", "join", tmp_path / "north", tmp_path / study / "study.json", *options)

    return join, [identity.fingerprint for identity in identities]


def test_a_plain_join_says_what_is_given_up_and_joins_nothing(invited, tmp_path, run_cli):
    join, (_, south, west) = invited
    done = join("--member", south, west)
    assert (done.exit_code, "needs the site's consent" in done.stderr) == (1, True)
    assert all(
        " ".join(line.split()[:6]) in " ".join(done.stdout.split()) for line in BlurredSettings().promises().gives_up
    )
    answered = run_cli(
        "agent", "respond", tmp_path / "north", tmp_path / "hub/study.json", "--out", tmp_path / "a.json"
    )
    assert answered.exit_code != 0 and not (tmp_path / "a.json").exists()
    assert run_cli("agent", "ledger", tmp_path / "north", "--json").json["releases"] == []


def test_consent_needs_two_other_members_fingerprints(invited):
    join, (north, south, west) = invited
    for members in ([], [south], [north, south], [south, south]):
        done = join("--blurred", *(["--member", *members] if members else []))
        assert (done.exit_code, "two other members" in done.stderr) == (1, True)
    assert join("--blurred", "--member", south, west).exit_code == 0


def test_one_fingerprint_does_with_two_sites(tmp_path):
    assert blurred_study(tmp_path, generate(300, 3, seed=1, shares={"a": 0.4, "b": 0.4})).run().result.delta


def test_the_flag_is_refused_for_a_study_that_is_not_blurred(invited):
    done = invited[0]("--blurred", study="coordinator")
    assert (done.exit_code, "this study is masked" in done.stderr) == (1, True)


def test_consent_sets_a_minimum_of_dominance_aside_and_no_other(invited, tmp_path):
    join, (_, south, west) = invited
    path = tmp_path / "north/agent.toml"
    path.write_text(path.read_text().replace("dominance = 0.85", "dominance = 0.5"))
    assert join("--blurred", "--member", south, west).exit_code == 0
    path.write_text(path.read_text().replace("min_firms = 10", "min_firms = 11"))
    assert "looser than this site's minimum" in join("--blurred", "--member", south, west).stderr


@pytest.mark.parametrize("fitness", ["money", "links"])
def test_a_site_whose_blur_key_is_gone_refuses_and_says_what_to_do(tmp_path, fitness):
    federation = blurred_study(tmp_path, generate(500, 3, seed=3), fitness=fitness).run()
    (tmp_path / "north" / BLUR_KEY_FILE).unlink()
    federation.start(tmp_path / "second", BlurredSettings(fitness=fitness))
    with pytest.raises(RefusedError, match=r"ledger shows that it was used.*backup.*new-blur-key"):
        federation.answer("north")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--blurred", "--dominance", "0.7"], "dominance does not apply"),
        (["--blurred", "--min-sites", "2"], "min_sites does not apply"),
        (["--masked", "--level", "2"], "level is a setting of a blurred study"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(tmp_path, run_cli, options, cause):
    done = run_cli("simulate", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "out", *options)
    assert (done.exit_code, cause in done.stderr) == (2, True)


def test_a_refusal_for_overflow_tells_only_the_power_of_two_of_a_site_s_total():
    economy = generate(500, 3, seed=3)
    settings = BlurredSettings(sectors=economy.sectors).among(3)

    def refused(total):
        network = replace(economy, amount=economy.amount * total / economy.amount.sum())
        try:
            on_study_index(network, network.clients(), settings, 3, "here")
        except InputError:
            return True
        return False

    assert [refused(share * 2.0**47) for share in (0.51, 0.99, 1.01, 1.99)] == [False, False, True, True]

"""One dossier, and one approval for a whole study."""

import html
import re
import stat
from dataclasses import replace

import numpy as np
import pytest

from fedrecon.agent.operator.dossier import dossier_of
from fedrecon.agent.operator.preview import preview_of
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Settings
from tests.agent.release.test_second_masked_study import without_and_with_a_seller
from tests.blurred.test_pages import OF_OTHER_KINDS
from tests.federation import Federation, agent_on

ECONOMY = generate(500, 3, seed=3)
KINDS = {"blurred": BlurredSettings(), "masked": MaskedSettings(), "open": Settings()}


class Signing(Federation):
    """North approves by hand, and the others do not."""

    def __init__(self, path, run_cli, settings=KINDS["blurred"], economy=ECONOMY):
        super().__init__(path, economy, settings)
        self.run_cli, self.north = run_cli, path / "north"
        self.edit('approval = "auto"', 'approval = "manual"')

    def edit(self, old, new):
        path = self.north / "agent.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def dossier(self, *options):
        self.agents["north"].prepare(self.job)
        done = self.run_cli("agent", "preview", self.north, "--out", self.path / "dossier.html", "--json", *options)
        return done.json.get("dossier")

    def approve(self, *options):
        return self.run_cli("agent", "approve", self.north, "--all-rounds", *options)

    def signed(self):
        assert self.approve("--digest", self.dossier()[:16]).exit_code == 0
        return self

    @property
    def held(self):
        return self.agents["north"].respond(self.job).held

    @property
    def text(self):
        page = re.sub(r"<style>.*</style>|<[^>]*>", " ", (self.path / "dossier.html").read_text(), flags=re.S)
        return " ".join(html.unescape(page).split())


@pytest.mark.parametrize("kind", KINDS)
def test_one_approval_covers_a_study_and_the_dossier_sends_nothing(tmp_path, run_cli, kind):
    study = Signing(tmp_path, run_cli, KINDS[kind])
    digest = study.dossier()
    assert "by hand" in study.held and run_cli("agent", "ledger", study.north, "--json").json["releases"] == []
    assert digest in study.text and stat.S_IMODE((tmp_path / "dossier.html").stat().st_mode) == 0o600
    assert all(words in study.text for words in ("Who can learn what", "legal basis", "not differential privacy"))
    assert [firm for firm in ECONOMY.ids.to_pylist() if firm in study.text] == []
    assert bool(OF_OTHER_KINDS.search(study.text)) == (kind != "blurred")
    assert ("secret random factors" in study.text) == (kind == "blurred")
    rounds = {int(number) for number in re.findall(r"Round (\d):", study.text)}
    assert study.approve("--digest", digest[:16]).exit_code == 0
    assert study.run().result.delta
    assert rounds == {one.job.round for one in study.state.rounds}
    assert all(one["approved_at"] for one in run_cli("agent", "ledger", study.north, "--json").json["releases"])
    assert "nothing to approve" in study.approve().stderr


@pytest.mark.parametrize("kind", ["blurred", "masked"])
def test_the_dossier_s_figures_are_those_that_leave(tmp_path, run_cli, kind):
    study = Signing(tmp_path, run_cli, KINDS[kind], generate(900, 3, seed=3)).signed()
    agent = study.agents["north"]
    shown = preview_of(agent, None, study=None, digest=None, fresh=False)
    known = {one.number: {table.title: table.rows for table in one.known} for one in dossier_of(agent, shown).rounds}
    study.run()
    left = {}
    for release in agent.folder.log.releases():
        shown = preview_of(agent, None, study=None, digest=release.digest, fresh=False)
        left[shown.message.round] = {table.title: table.rows for table in shown.sections[1:]}
    assert left[1] == known[1] and len(left[1]) >= 4
    number = 3 if kind == "blurred" else 2
    (title,) = (title for title in left[number] if title.startswith("The table"))
    cells = {row for row in left[number][title] if "rest" not in row}
    assert len(cells) > 10 and cells <= set(known[number][title])
    for title in (title for title in left[2] if title.startswith("Sums of powers")):
        sent, ahead = ({row[0]: row[1:4] for row in tables[title]} for tables in (left[2], known[2]))
        assert len(sent) >= 3 and sent == ahead
    (degrees,) = known[4].values()
    observed = [(edge, buyers, suppliers) for edge, buyers, _, suppliers, _ in next(iter(left[4].values()))]
    assert [row for row in observed if any(row[1:])] == degrees


def test_there_is_no_approval_without_a_dossier_or_with_another_s_digest(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli)
    assert "has no dossier" in study.approve().stderr
    digest = study.dossier()
    for wrong in ("0" * 16, digest[:3], ""):
        assert study.approve("--digest", wrong).exit_code == 2
    assert "one answer's digest" in study.approve("--digest", study.agents["north"].prepare(study.job)[1].digest).stderr
    study.edit("min_firms = 10", "min_firms = 9")
    assert "no longer holds" in study.approve("--digest", digest).stderr
    assert "by hand" in study.held


def test_it_lapses_when_other_data_is_read(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli).signed()
    other = site_view(replace(ECONOMY, amount=ECONOMY.amount * np.where(ECONOMY.buyer == 0, 2, 1.5)), "north")
    study.agents["north"] = agent_on(study.agents["north"].folder, other)
    study.agents["north"].prepare(study.job, fresh=True)
    assert "lapsed: the data was read again" in study.held


@pytest.mark.parametrize("approval", ["manual", "auto"])
def test_it_lapses_when_a_file_changes_and_can_be_given_again(tmp_path, run_cli, approval):
    study = Signing(tmp_path, run_cli).signed()
    study.edit('approval = "manual"', f'approval = "{approval}"')
    study.run(until_round=2)
    (study.north / "payments").write_text("more")
    assert "lapsed: the site's files have changed" in study.held
    assert "lapsed" in run_cli("agent", "status", study.north).stdout
    assert study.dossier() is None  # a page on the one answer, as something has left
    digest = study.dossier("--all-rounds")
    assert study.text.count("has left") >= 2 and "use the earlier data" in study.text
    assert ("does not wait for an approval" in study.text) == (approval == "auto")
    assert study.approve("--digest", digest).exit_code == 0 and study.run().result.delta


def test_it_lapses_when_the_site_s_rules_change(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli).signed()
    study.run(until_round=1).edit("min_firms = 10", "min_firms = 9")
    assert "lapsed: the settings in agent.toml have changed" in study.held
    study.edit("[minimum]\n", "[rules]\nmin_firms = 12\n[minimum]\n")
    assert "tightened" in study.held
    assert study.approve().exit_code == 0 and study.held is None


def test_it_lapses_when_a_member_is_dropped(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli, Settings()).signed()
    study.answer("north", "south").coordinator.drop("west")
    assert "lapsed: the study's members have changed" in study.held


def test_it_covers_no_other_study_and_does_not_outlast_leaving(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli).signed()
    study.agents["north"].leave()
    study.agents["north"].join(study.job)
    assert "by hand" in study.held
    study.signed().start(tmp_path / "second", BlurredSettings())
    assert "by hand" in study.held


def test_close_amounts_end_it_and_are_never_allowed_unseen(tmp_path, run_cli):
    first, second, _ = without_and_with_a_seller(alone_in_its_layer=False)
    study = Signing(tmp_path, run_cli, economy=first).signed().run(until_round=3)
    earlier = study.state.study.study
    study.views["north"] = site_view(second, "north")
    study.start(tmp_path / "second", BlurredSettings())
    for name in ("south", "west"):
        study.agents[name].prepare(study.job)
        assert run_cli("agent", "approve", tmp_path / name, "--all-rounds").exit_code == 0
    study.dossier()
    assert earlier in study.text
    assert study.approve("--allow-close-amounts").exit_code == 0
    assert "--allow-close-amounts" in study.run(until_round=2).held
    assert study.approve().exit_code == 1
    assert run_cli("agent", "approve", study.north, "--allow-close-amounts").exit_code == 0
    assert "lapsed: an answer had amounts that are close" in study.answer().held
    assert study.approve().exit_code == 0 and study.run().result.delta


def test_a_lost_answer_is_not_sent_again_once_it_has_lapsed(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli).signed().run(until_round=1)
    assert study.held is None  # released, and never carried
    (study.north / "payments").write_text("more")
    assert "lapsed" in study.held


def test_a_table_that_undoes_a_blur_needs_its_own_approval(tmp_path, run_cli):
    study = Signing(tmp_path, run_cli).signed().run()
    study.start(tmp_path / "second", Settings())
    study.dossier()
    assert "needs an approval of its own" in study.text
    assert study.approve("--allow-close-amounts").exit_code == 0
    assert "give away firms' secret factors" in study.held
    assert run_cli("agent", "approve", study.north, "--allow-close-amounts").exit_code == 0
    assert study.held is None


def test_an_earlier_approval_does_not_cover_close_amounts_that_have_left_since(tmp_path, run_cli):
    first, second, _ = without_and_with_a_seller(alone_in_its_layer=False)
    study = Signing(tmp_path, run_cli, MaskedSettings(), first).signed().run(until_round=2)
    earlier, waiting = study.state.study.study, study.agents["north"].prepare(study.job)[1]
    assert run_cli("agent", "approve", study.north, "--digest", waiting.digest).exit_code == 0
    study.views["north"] = site_view(second, "north")
    study.start(tmp_path / "second", MaskedSettings())
    assert study.signed().run(until_round=2).held is None
    assert "--allow-close-amounts" in study.approve("--study", earlier).stderr


def test_sectors_have_their_names(tmp_path, run_cli):
    study, names = Signing(tmp_path, run_cli), tmp_path / "names.csv"
    names.write_text(f"code,name\n{ECONOMY.sectors[0]},<b>Mills</b>\n")
    study.dossier("--classification", names)
    assert f"{ECONOMY.sectors[0]} <b>Mills</b>" in study.text

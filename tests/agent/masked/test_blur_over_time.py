"""The blur from one study to the next: its key lasts, its factors are in the snapshot, and older studies have none."""

import numpy as np
import pytest

import fedrecon
from fedrecon.agent.home.blur_key import BLUR_KEY_FILE
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.errors import RefusedError
from fedrecon.progress import Progress
from fedrecon.protocol.masked_settings import MaskedSettings
from tests.agent.masked.members import masked_study
from tests.federation import agent_on

ECONOMY = generate(400, 3, seed=0)


def test_the_key_outlives_the_signing_key_and_is_never_replaced_in_silence(tmp_path, run_cli):
    federation, north = masked_study(tmp_path, ECONOMY).run(), tmp_path / "north"
    first = federation.drafts("north").local.blur
    assert (north / BLUR_KEY_FILE).stat().st_mode & 0o077 == 0
    assert "is there already" in run_cli("agent", "new-blur-key", north).stderr
    assert run_cli("agent", "replace-key", north).exit_code == 0
    federation.agents["north"] = agent_on(AgentFolder.open(north), federation.views["north"])
    federation.start(tmp_path / "second", MaskedSettings())
    assert np.array_equal(federation.drafts("north").local.blur.supplier, first.supplier)

    (north / BLUR_KEY_FILE).unlink()
    federation.start(tmp_path / "third", MaskedSettings())
    with pytest.raises(RefusedError, match=r"ledger shows that it was used.*backup.*new-blur-key"):
        federation.answer("north")
    checks = {one["part"]: one for one in run_cli("agent", "check", north, "--json").json["checks"]}
    assert BLUR_KEY_FILE in checks["ledger"]["detail"]
    assert run_cli("agent", "new-blur-key", north).exit_code == 0
    assert not np.array_equal(federation.drafts("north").local.blur.supplier, first.supplier)


def test_a_folder_that_never_had_a_key_gets_one_and_a_begun_study_needs_none(tmp_path):
    federation, path = masked_study(tmp_path, ECONOMY), tmp_path / "north" / BLUR_KEY_FILE
    path.unlink()
    federation.answer()
    path.unlink()
    federation.agents["north"] = agent_on(federation.agents["north"].folder, federation.views["north"])
    assert federation.run().result.delta > 0


def test_the_operator_is_told_of_a_study_without_blur_and_can_read_afresh_while_nothing_has_left(tmp_path):
    federation, warnings = masked_study(tmp_path, ECONOMY, predating_blur=True), []
    north = federation.agents["north"]
    north.progress = Progress(warn=warnings.append)
    assert north.drafts(federation.state.study).local.blur is None
    assert "are not blurred" in warnings[0] and "--fresh" in warnings[0]
    north = agent_on(north.folder, federation.views["north"])
    north.prepare(federation.job, fresh=True)
    assert north.drafts(federation.state.study).local.blur is not None


def test_simulate_gives_one_delta_for_the_same_files_and_its_sites_can_be_audited(tmp_path, run_cli):
    def simulated(name, economy, seed):
        result = fedrecon.simulate(
            write_sites(economy, tmp_path / name, ".csv"), out := tmp_path / name / "out", masked=True, seed=seed
        )
        return result["delta"], [(out / "sites" / site / BLUR_KEY_FILE).read_bytes() for site in economy.sites]

    first = simulated("first", ECONOMY, 0)
    assert simulated("again", ECONOMY, 1) == first
    assert len({*first[1], *simulated("other", generate(400, 3, seed=1), 0)[1]}) == 6

    def notes(site, *lost):
        folder = tmp_path / "first/out/sites" / site
        for name in lost:
            next(folder.rglob(name)).unlink()
        found = run_cli("audit", tmp_path / "first/out/transcript", "--site", folder, "--json").json
        assert found["ok"], found
        return " ".join(found["notes"])

    assert "5 of north's 5" in notes("north", BLUR_KEY_FILE) and "5 of south's 5" in notes("south", "snapshot.npz")
    assert "cannot be worked out again. 0 of north's 5" in notes("north", "snapshot.npz")

"""A masked study and a blurred one between real processes, with either side killed in each round."""

import shutil
import signal

import pytest

import fedrecon
from fedrecon.agent.home.blur_key import BLUR_KEY_FILE
from fedrecon.demo.economy import generate
from tests.service.test_crashes import AGENT_MOMENTS, COORDINATOR_MOMENTS, dying
from tests.service.world import PATIENCE, until

KINDS = "key", "counts", "summary", "density", "receipt"


@pytest.fixture(scope="module", params=[pytest.param("masked", marks=pytest.mark.thorough), "blurred"])
def simulation(request, sites, tmp_path_factory):
    out = tmp_path_factory.mktemp("masked")
    return fedrecon.simulate(sites, out, **{request.param: True})["delta"], out / "sites", f"--{request.param}"


@pytest.fixture
def masked_world(make_world, simulation, tmp_path):
    """Its sites have the simulation's blur keys, and so must give the simulation's δ."""
    (codes := tmp_path / "sectors.csv").write_text("\n".join(["code", *generate(700, 6, seed=5).sectors]))

    def make(*agent_options):
        world = make_world(*agent_options, study_options=(simulation[2], "--classification", codes))
        for name in world.names:
            shutil.copy(simulation[1] / name / BLUR_KEY_FILE, world.path / name)
        return world

    return make


@pytest.fixture
def closes_as_simulated(simulation):
    """δ is the simulation's. So is a blurred table, while protocol 2's is moved by each site's own key."""

    def check(world):
        assert world.closed_delta() == pytest.approx(simulation[0], rel=1e-9, abs=0)
        if simulation[2] == "--blurred":
            assert fedrecon.table(world.path / "transcript") == fedrecon.table(simulation[1].parent / "transcript")

    return check


@pytest.fixture
def world(masked_world):
    return masked_world()


@pytest.mark.thorough
def test_processes_close_it_over_tls_beside_carried_files(world, certificates, closes_as_simulated):
    world.use_tls(certificates)
    service, agents = world.serve(), [world.run_process(name) for name in ("north", "south")]
    for number in range(len(KINDS)):
        until(lambda number=number: world.state.job.round == number)
        world.carry("west")
    assert [agent.wait() for agent in agents] == [0, 0], [agent.output for agent in agents]
    closes_as_simulated(world)
    assert "Traceback" not in service.output


@pytest.mark.thorough
def test_carried_files_close_it_with_every_answer_approved(masked_world, closes_as_simulated):
    world = masked_world("--approval", "manual")
    for kind, stage in zip(KINDS, ("keys", "counts", "summary", "density", "fine_grain"), strict=True):
        assert world.status()["state"] == stage
        world.must("coordinator", "export", world.hub, "--site", "north", "--out", world.path / "job.json")
        for name in world.names:
            shown = world.must("agent", "preview", world.path / name, world.path / "job.json", "--json").json
            assert (shown["kind"], "before_masking" in shown) == (kind, kind != "key")
            world.must("agent", "approve", world.path / name, "--digest", shown["digest"])
        world.carry(*world.names)
    closes_as_simulated(world)


@pytest.mark.thorough
def test_the_coordinator_is_killed_in_each_round(world, closes_as_simulated):
    agents = [world.run_thread(name) for name in world.names]
    for number, kind in enumerate(KINDS):
        kept = world.state.digests
        assert world.serve(prelude=dying(COORDINATOR_MOMENTS, number, kind)).wait() == -signal.SIGKILL
        assert (world.state.digests[: len(kept)], world.state.job.round) == (kept, number)
    world.serve()
    assert all(agent.result(PATIENCE).end for agent in agents)
    closes_as_simulated(world)


@pytest.mark.thorough
def test_an_agent_is_killed_in_each_round(world, closes_as_simulated):
    world.serve()
    others = [world.run_thread(name) for name in ("south", "west")]
    for number, kind in enumerate(KINDS):
        released, agent = (
            world.released("north"),
            world.run_process("north", prelude=dying(AGENT_MOMENTS, number, kind)),
        )
        assert agent.wait() == -signal.SIGKILL, agent.output
        assert world.released("north")[: len(released)] == released
    world.must(*world.run_args("north"))
    assert all(other.result(PATIENCE).end for other in others)
    closes_as_simulated(world)

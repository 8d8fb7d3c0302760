"""Studies over the network, as real processes on loopback."""

import shutil

import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from tests.service.mocks import serving, tunnel_to
from tests.service.world import PATIENCE, until


@pytest.mark.thorough
def test_agents_that_start_first_close_a_study_over_tls_even_two_in_one_folder(world, certificates, simulated):
    world.use_tls(certificates)
    agents = [world.run_process(name) for name in (*world.names, "north")]
    for agent in agents:
        agent.says("not available")
    service = world.serve()
    assert [agent.wait() for agent in agents] == [0] * 4, [agent.output for agent in agents]
    assert world.closed_delta() == simulated
    assert "The study has closed" in service.output
    assert "Traceback" not in service.output


@pytest.mark.thorough
def test_a_coordinator_that_starts_first_serves_through_a_proxy_beside_carried_files(world, certificates, simulated):
    world.use_tls(certificates)
    world.serve()
    with serving(tunnel_to(world.port)) as proxy, serving(tunnel_to(world.port)) as unused:
        north = world.run_process("north", env={"HTTPS_PROXY": f"http://127.0.0.1:{proxy.port}"})
        south = world.run_process(
            "south", env={"HTTPS_PROXY": f"http://127.0.0.1:{unused.port}", "NO_PROXY": "localhost"}
        )
        for _ in range(3):
            until(lambda: "west" in world.state.waiting_for)
            world.carry("west")
        assert (north.wait(), south.wait()) == (0, 0)
    assert (set(proxy.seen), unused.seen) == ({f"CONNECT localhost:{world.port}"}, [])
    assert world.closed_delta() == simulated


@pytest.mark.thorough
@pytest.mark.parametrize("how", ["threads", "processes"])
def test_twenty_sites_at_once(make_world, tmp_path, how):
    economy = generate(1500, 3, seed=1, shares={f"bank{number:02}": 0.045 for number in range(20)})
    world = make_world(folders=write_sites(economy, tmp_path / "sites", ".csv"))
    world.serve()
    if how == "threads":
        for agent in [world.run_thread(name) for name in world.names]:
            assert agent.result(PATIENCE).end.kind == "closing"
    else:
        assert [agent.wait() for agent in [world.run_process(name) for name in world.names]] == [0] * 20
    assert world.closed_delta() > 0
    assert world.status()["result"]["sites"] == world.names


@pytest.mark.thorough
def test_nothing_leaves_before_approval_and_a_silent_site_can_be_dropped(make_world):
    world = make_world("--approval", "manual")
    service = world.serve()
    agents = {name: world.run_thread(name) for name in world.names}
    until(lambda: len(world.status()["notices"]) == 3)
    assert set(world.status()["notices"].values()) == {"awaiting_approval"}
    assert (len(world.state.digests), world.released("north")) == (1, [])

    def approve(name):
        until(lambda: name in world.status()["notices"])
        digest = world.must("agent", "preview", world.path / name, "--json").json["digest"]
        assert digest not in world.state.digests
        world.must("agent", "approve", world.path / name, "--digest", digest[:12])
        until(lambda: digest in world.state.digests)

    for name in world.names:
        approve(name)
    status = world.status()
    assert (status["state"], status["waiting_for"], status["delta"]) == ("density", world.names, None)
    assert status["waiting_since"]
    world.must("coordinator", "drop", world.hub, "--site", "west")
    assert agents["west"].result(PATIENCE).dropped == ("west",)
    while waiting := world.state.waiting_for:
        approve(waiting[0])
    assert world.closed_delta() > 0
    result = world.status()["result"]
    assert (result["sites"], result["dropped"], result["density_rounds"]) == (["north", "south"], ["west"], 2)
    assert len(world.released("west")) == 1
    assert "waits for its operator's approval" in service.output
    done = world.cli(*world.run_args("west"))
    assert (done.exit_code, "went on without west" in done.stderr) == (1, True)


def test_a_failing_agent_tells_the_coordinator_nothing_from_its_data(make_world, sites, tmp_path):
    north = shutil.copytree(sites[0], tmp_path / "data" / "north")
    world = make_world(folders=[north, *sites[1:]])
    with (north / "payments.csv").open("a") as file:
        file.write("SECRET-PAYER,SECRET-PAYEE,SECRET-AMOUNT\n")
    service = world.serve()
    done = world.cli(*world.run_args("north"))
    assert (done.exit_code, "SECRET" in done.stderr) == (2, True)
    assert world.status()["notices"] == {"north": "cannot_answer"}
    assert "north could not answer" in service.output
    assert b"SECRET" not in service.output.encode() + (world.hub / "store.sqlite").read_bytes()

    world.must("coordinator", "abort", world.hub, "--reason", "Called off")
    done = world.cli(*world.run_args("south"))
    assert (done.exit_code, "aborted the study: Called off" in done.stderr, world.released("south")) == (1, True, [])
    assert (world.status()["state"], world.status()["reason"]) == ("aborted", "Called off")

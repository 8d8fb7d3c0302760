"""A second `agent run` on one folder says so, and goes on."""

import threading

import pytest

from fedrecon.agent.home import folder
from fedrecon.agent.transport.presence import RUN_LOCK_FILE, Presence

WARNING = "Another `fedrecon agent run` is already running in"


def test_the_second_is_warned_once_and_takes_over_from_the_first(tmp_path):
    first, second, third, fourth = [], [], [], []
    with Presence(tmp_path, second.append) as later:
        with Presence(tmp_path, first.append) as earlier:
            for presence in (earlier, later, earlier, later):
                presence.claim()
        later.claim()
        with Presence(tmp_path, third.append) as presence:
            presence.claim()
    with Presence(tmp_path, fourth.append) as presence:
        presence.claim()
    assert [len(warnings) for warnings in (first, second, third, fourth)] == [0, 1, 1, 0]
    assert second[0].startswith(f"{WARNING} {tmp_path}.")


def test_a_lock_file_that_cannot_be_opened_stops_nothing(tmp_path):
    (tmp_path / RUN_LOCK_FILE).mkdir()
    warnings = []
    with Presence(tmp_path, warnings.append) as presence:
        presence.claim()
    assert warnings == []


def test_a_command_that_waits_for_the_folder_says_so_and_goes_on_when_it_is_free(world, monkeypatch):
    monkeypatch.setattr(folder, "_SILENT_WAIT_SECONDS", 0.01)
    north, told, entered = folder.AgentFolder.open(world.path / "north"), threading.Event(), threading.Event()

    def second():
        with north.locked(note=lambda text: "waits for it" in text and told.set()):
            entered.set()

    with north.locked():
        threading.Thread(target=second).start()
        assert told.wait(30) and not entered.is_set()
    assert entered.wait(30)


def test_agent_run_gives_the_warning_and_goes_on_to_call_the_coordinator(world):
    with Presence(world.path / "north", pytest.fail) as first:
        first.claim()
        done = world.cli(*world.run_args("north", "--retry-for", 0))
    assert done.stderr.count(WARNING) == 1
    assert "the coordinator is not available" in done.stderr


@pytest.mark.thorough
def test_a_running_agent_is_mentioned_and_a_killed_one_is_not(world):
    def started():
        agent = world.run_process("north")
        agent.says("not available")
        return agent

    first, second = started(), started()
    assert (WARNING in first.output, second.output.count(WARNING)) == (False, 1)
    assert second.popen.poll() is None
    world.close()
    assert WARNING not in started().output

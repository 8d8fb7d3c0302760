"""A blurred study on site folders, in which the first site answers as a bank would: in a process for each job.

It prints that site's time and the jobs' sizes as JSON, and leaves the transcript beside the folders.
"""

import json
import sys
from pathlib import Path

import pyarrow.csv
from running import FEDRECON, run

from fedrecon.agent.agent import Agent
from fedrecon.agent.home.folder import AgentFolder, AgentSettings
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.transcript import write_transcript


def main(folders: list[Path]) -> None:
    top, agents = folders[0].parent, []
    for folder in folders:
        files = AgentSettings(payments=folder / "payments.csv", firms=folder / "firms.csv")
        agents.append(Agent(AgentFolder.create(top / "agents" / folder.name, folder.name, files, 10**6)))
    as_text = pyarrow.csv.ConvertOptions(column_types={"sector": "string"})
    codes = pyarrow.csv.read_csv(top / "firms.csv", convert_options=as_text)["sector"].unique().to_pylist()
    settings = BlurredSettings(sectors=tuple(sorted(codes)))
    coordinator = Coordinator.create(top / "hub", [agent.folder.identity for agent in agents], settings)
    members = [agent.folder.identity.fingerprint for agent in agents]
    for agent in agents:
        agent.join(coordinator.current().job_file(), members=members, blurred=True)
    seconds, jobs = 0.0, []
    while (now := coordinator.current()).state.end is None:
        (top / "job.json").write_bytes(job := now.job_file())
        respond = "agent", "respond", agents[0].folder.path, top / "job.json", "--out", top / "answer.json"
        seconds, jobs = seconds + run(FEDRECON, *respond).seconds, [*jobs, round(len(job) / 1e6, 2)]
        coordinator.submit((top / "answer.json").read_bytes())
        for agent in agents[1:]:
            coordinator.submit(agent.respond(job).answer)
    write_transcript(top / "transcript", now.entries)
    print(json.dumps({"delta": now.state.delta, "seconds": seconds, "jobs": jobs}))


main([Path(name) for name in sys.argv[1:]])

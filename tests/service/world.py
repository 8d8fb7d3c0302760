"""A study set up through the command line, and the real processes that serve and answer it on loopback."""

import os
import re
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from threading import Thread

from fedrecon.agent.agent import Agent
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.transport.connection import Address
from fedrecon.agent.transport.run import run
from fedrecon.coordinator.coordinator import Coordinator

PATIENCE = 120


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as bound:
        return bound.getsockname()[1]


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def in_thread(function, *args):
    future = Future()

    def work():
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    Thread(target=work, daemon=True).start()
    return future


class Process:
    def __init__(self, log, args, prelude="", env=None):
        """`prelude` is Python that runs in the process first."""
        code = f"import sys\n{prelude}\nfrom fedrecon.cli import main\nsys.exit(main())"
        self._log = log
        with log.open("wb") as file:
            command = [sys.executable, "-c", code, *map(str, args)]
            self.popen = subprocess.Popen(command, stdout=file, stderr=file, env={**os.environ, **(env or {})})

    @property
    def output(self):
        return self._log.read_text()

    def says(self, pattern):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, self.output
            return match

        return until(found)

    def wait(self):
        return self.popen.wait(PATIENCE)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class World:
    def __init__(self, path, sites, run_cli, *agent_options, study_options=()):
        self.path, self.cli, self.processes = path, run_cli, []
        self.names, self.hub, self.port = [site.name for site in sites], path / "hub", free_port()
        self.url, self.ca_file = f"http://127.0.0.1:{self.port}", None
        for site in sites:
            files = "--payments", site / "payments.csv", "--firms", site / "firms.csv"
            self.must("agent", "init", path / site.name, "--name", site.name, *files, *agent_options)
        identities = [path / name / "identity.json" for name in self.names]
        self.must("coordinator", "init", self.hub, *study_options, "--site", *identities)
        self.coordinator = Coordinator(self.hub)
        members = [site.fingerprint for site in self.coordinator.study.sites]
        consent = ("--blurred", "--member", *members) if "--blurred" in study_options else ()
        for name in self.names:
            self.must("agent", "join", path / name, self.hub / "study.json", *consent)

    def must(self, *args):
        done = self.cli(*args)
        assert done.exit_code == 0, done.stderr
        return done

    def start(self, *args, **how):
        self.processes.append(Process(self.path / f"process-{len(self.processes)}.log", args, **how))
        return self.processes[-1]

    def use_tls(self, certificates):
        self.url, self.ca_file, self._certificates = f"https://localhost:{self.port}", certificates.ca, certificates

    def serve(self, **how):
        tls = ("--tls-cert", self._certificates.server, "--tls-key", self._certificates.key) if self.ca_file else ()
        service = self.start("coordinator", "serve", self.hub, "--port", self.port, *tls, **how)
        service.says("Serving study")
        return service

    def run_args(self, name, *options):
        trust = ("--ca-file", self.ca_file) if self.ca_file else ()
        return "agent", "run", self.path / name, "--url", self.url, *trust, *options

    def run_process(self, name, **how):
        return self.start(*self.run_args(name, "--retry-for", PATIENCE), **how)

    def agent(self, name):
        return Agent(AgentFolder.open(self.path / name))

    def run_thread(self, name):
        """The same loop as `agent run`, for the sites that a test does not need as processes."""
        address = Address(self.url, self.ca_file, retry_for=PATIENCE)
        return in_thread(run, self.agent(name), self.coordinator.study.study, address)

    def carry(self, *names):
        """One exchange of files with each named site. Returns the answers' files."""
        job, answers = self.path / "job.json", [self.path / f"{name}-answer.json" for name in names]
        for name, answer in zip(names, answers, strict=True):
            self.must("coordinator", "export", self.hub, "--site", name, "--out", job)
            self.must("agent", "respond", self.path / name, job, "--out", answer)
        self.must("coordinator", "import", self.hub, *answers)
        return answers

    @property
    def state(self):
        return self.coordinator.current().state

    def status(self):
        return self.must("coordinator", "status", self.hub, "--json").json

    def released(self, name):
        return [row["digest"] for row in self.must("agent", "ledger", self.path / name, "--json").json["releases"]]

    def closed_delta(self):
        """δ of a study that has closed, passes its audit, and holds exactly what each site released."""
        status, folder = self.status(), self.path / "transcript"
        assert status["state"] == "closed"
        self.must("coordinator", "transcript", self.hub, "--out", folder)
        audit = self.cli("audit", folder, "--trust", status["coordinator"], "--json")
        assert (audit.exit_code, audit.json["ok"], audit.json["findings"]) == (0, True, [])
        entries = self.coordinator.current().entries
        for name in set(self.names) - set(status["dropped"]):
            assert self.released(name) == [entry.digest for entry in entries if entry.message.sender == name]
        return status["delta"]

    def close(self):
        for process in self.processes:
            process.kill()

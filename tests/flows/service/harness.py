"""Real processes and a real Prefect server for the tests; this process never imports Prefect."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

from flows.archive import Archive

EXAMPLE = Path(__file__).resolve().parents[3] / "examples/boundary-network"
STEPS = ["ingest", "gates", "adjust", "reproject", "publish"]
PATIENCE = 600
HASTE = {"_GEOLEDGER_HASTE": "4", "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1"}
# One for all calls: making a client reads every root certificate.
CLIENT = httpx.Client(
    timeout=120, trust_env=False, limits=httpx.Limits(max_keepalive_connections=0)
)


def until(condition, seconds=PATIENCE):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come about"
        time.sleep(0.15)
    return value


def environment(home, **more):
    """This process's environment, less whatever could lead to someone's real server or bucket."""
    foreign = ("PREFECT_", "AWS_", "GEOLEDGER_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | HASTE | {"PREFECT_HOME": str(home)} | more


def survey_at(folder, hold=False):
    """A copy of the example; ten of its baselines fail a gate, which `hold` makes wait."""
    shutil.copytree(EXAMPLE, folder)
    if hold:
        settings = folder / "survey.toml"
        text = settings.read_text(encoding="utf-8")
        settings.write_text(text.replace("[gates]", '[gates]\non_failure = "hold"'), "utf-8")
    return folder


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Service:
    """`geoledger serve` on the inbox and archive in `folder`."""

    def __init__(self, folder, *options, **variables):
        self.inbox, self.archive = folder / "inbox", Archive(folder / "archive")
        self.log = folder / "serve.log"
        self.inbox.mkdir(exist_ok=True)
        self.environment = environment(folder / "home", **variables)
        self.command = [sys.executable, "-m", "flows.cli", "serve", self.inbox, "--port", "0"]
        self.command += ["--archive", self.archive.location, "--settle", "0.5", *options]

    def start(self):
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=log, stderr=log
            )
        return self

    def ready(self):
        self.address = self.until(lambda: re.search(r"The UI is at (\S+)", self.said()))[1]
        self.api = f"{self.address}/api"
        return self

    def said(self):
        return self.log.read_text(encoding="utf-8")

    def until(self, condition):
        def checked():
            assert self.process.poll() is None, self.said()
            return condition()

        return until(checked)

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self):
        """Stop it as systemd would, and see that it leaves no process behind."""
        if self.process.poll() is None:
            children = self.family()
            self.process.terminate()
            assert self.process.wait(PATIENCE) == 0 or os.name == "nt", self.said()
            until(lambda: all(map(is_gone, children)), 120)
            assert not re.search("Traceback|leaked", self.said()), self.said()

    def drop(self, name, hold=False):
        """Move a whole survey into the inbox."""
        return survey_at(self.inbox.parent / name, hold).rename(self.inbox / name)

    def drop_stuck(self, name):
        """Upload a survey whose run stands still, reading a pipe, until that is removed."""
        pipe = Path(self.archive.location, "surveys", name, "0001.json")
        pipe.parent.mkdir(parents=True)
        os.mkfifo(pipe)
        self.drop(name)
        return pipe

    def slots_in_use(self, run):
        deployment = self.call(f"/deployments/{run['deployment_id']}", method="GET")
        return deployment["global_concurrency_limit"]["active_slots"]

    def kill(self):
        """kill -9 the service alone; its children must follow by themselves."""
        children = self.family()
        self.process.kill()
        self.process.wait()
        until(lambda: all(map(is_gone, children)), 120)

    def note(self, name, stage):
        path = self.inbox / f"{name}.{stage}.txt"
        self.until(path.exists)
        return path.read_text(encoding="utf-8-sig")

    def call(self, path, body=None, method="POST"):
        def attempt():
            # 503 is how a server whose database is busy asks to be called again.
            answer = CLIENT.request(method, self.api + path, json=body)
            return answer.status_code != 503 and answer

        answer = until(attempt)
        answer.raise_for_status()
        return json.loads(answer.content or "null")

    def runs(self, name):
        query = {"flow_runs": {"name": {"any_": [name]}}, "sort": "EXPECTED_START_TIME_ASC"}
        return self.call("/flow_runs/filter", query)

    def states(self, name):
        return [run["state_name"] for run in self.runs(name)]

    def reaches(self, name, *states):
        self.until(lambda: self.states(name) == list(states))
        return self.runs(name)[-1]

    def tasks(self, run):
        query = {"flow_runs": {"id": {"any_": [run["id"]]}}, "sort": "EXPECTED_START_TIME_ASC"}
        return [task["name"] for task in self.call("/task_runs/filter", query)]

    def deployment(self, flow):
        found = self.call("/deployments/filter", {"flows": {"name": {"any_": [flow]}}})
        return min(found, key=lambda each: each["created"])

    def run_deployment(self, flow):
        """Start a run as the UI's Run button does, and wait for its end."""
        run = self.call(f"/deployments/{self.deployment(flow)['id']}/create_flow_run", {})

        def final():
            state = self.call(f"/flow_runs/{run['id']}", method="GET")["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

        return self.until(final)

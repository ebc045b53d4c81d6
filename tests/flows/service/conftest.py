"""One running service for all these tests, and a quick way to run commands beside it."""

import json
import multiprocessing
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple
from unittest import mock

import pytest

from tests.flows.service import faults
from tests.flows.service.harness import PATIENCE, Service, environment, survey_at


@pytest.fixture(scope="package")
def webhook():
    """A webhook on loopback; `texts` are the notices that it has been sent."""
    texts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            texts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        server.texts, server.url = texts, f"http://127.0.0.1:{server.server_port}/"
        yield server
        server.shutdown()


@pytest.fixture(scope="package")
def office(tmp_path_factory, webhook):
    """The service with its own server. `early` was uploaded before it started."""
    service = Service(tmp_path_factory.mktemp("office"), "--notify", webhook.url)
    survey_at(service.inbox / "early")
    service.start()
    try:
        yield service.ready()
    finally:
        service.stop()


@pytest.fixture(scope="package")
def abandoned(tmp_path_factory, office):
    """A run whose whole service was killed, never to return."""
    folder = tmp_path_factory.mktemp("abandoned")
    service = Service(folder, "--workers", "1", PREFECT_API_URL=office.api)
    service.drop_stuck("abandoned")
    try:
        run = service.start().ready().reaches("abandoned", "Running")
        # Its first heartbeat goes out before the events of its first task.
        service.until(lambda: service.tasks(run))
        assert service.slots_in_use(run) == 1
    finally:
        service.kill()
    return run


class Ended(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="package")
def launch(tmp_path_factory):
    """Starts `geoledger` in a child that has its imports done, and gives a function to await it."""
    forking = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forking else "spawn")
    context.set_forkserver_preload(["tests.flows.service.warm"])
    clean = environment(tmp_path_factory.mktemp("home"))
    children = []

    def start(*arguments, fault=None, **variables):
        folder = tmp_path_factory.mktemp("child")
        child = context.Process(target=faults.command, args=(arguments, variables, folder, fault))
        with mock.patch.dict(os.environ, clean, clear=True):
            child.start()
        children.append(child)

        def wait():
            child.join(PATIENCE)
            texts = [(folder / name).read_text(encoding="utf-8") for name in ("out", "err")]
            return Ended(child.exitcode, *texts)

        return wait

    yield start
    for child in children:
        child.kill()


@pytest.fixture(scope="package")
def geoledger(launch, office):
    """Runs a command against the office's server."""
    return lambda *arguments, **more: launch(*arguments, PREFECT_API_URL=office.api, **more)()

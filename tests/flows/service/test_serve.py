"""The service from the uploader's and the operator's side."""

import base64
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import httpx
import psutil
import pytest

from tests.flows.service.harness import CLIENT, EXAMPLE, STEPS, survey_at

pytestmark = pytest.mark.xdist_group("prefect")


def test_upload_made_while_the_service_was_down_is_published(office):
    assert "release 1" in office.note("early", "PUBLISHED")
    assert len(office.archive.releases("early")) == 1


def test_zip_is_published_as_a_named_run_with_a_task_a_step_and_artifacts(office, tmp_path):
    shutil.move(shutil.make_archive(tmp_path / "мост", "zip", EXAMPLE), office.inbox)

    run = office.reaches("мост", "Completed")
    assert office.archive.release("мост").location in office.note("мост.zip", "PUBLISHED")
    office.until(lambda: office.tasks(run) == STEPS)
    found = office.call("/artifacts/filter", {"flow_runs": {"id": {"any_": [run["id"]]}}})
    shown = {artifact["key"]: artifact["data"].replace("\\", "") for artifact in found}
    assert "covariance" in shown["gates"] and "4.541" in shown["adjustment"]
    plot = ElementTree.fromstring(base64.b64decode(shown["network"].partition(",")[2]))
    assert "0BZ2" in [label.text for label in plot.iter("{http://www.w3.org/2000/svg}text")]

    def sweeps_by_event():
        return [r for r in office.runs("sweep") if (r["created_by"] or {}).get("type")]

    assert sweeps_by_event()[0]["created_by"]["type"] == "AUTOMATION"


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux tells how a file is open")
def test_slow_copy_is_not_published_until_it_is_complete(office):
    survey = office.inbox / "slow"
    survey.mkdir()
    listing = (EXAMPLE / "0152-0159.lst").read_bytes()
    with (survey / "0152-0159.lst").open("wb", buffering=0) as stalled:
        shutil.copytree(EXAMPLE, survey, ignore=lambda *_: ["0152-0159.lst"], dirs_exist_ok=True)
        # An upload that began later overtakes it, so it has had its time and a sweep too.
        office.drop("quick")
        office.note("quick", "PUBLISHED")
        assert "0152-0159.lst" in office.note("slow", "DELAYED")
        assert office.runs("slow") == []
        stalled.write(listing)

    office.note("slow", "PUBLISHED")
    (release,) = office.archive.releases("slow")
    assert len(office.archive.table(release, "baselines")) == 34
    assert not (office.inbox / "slow.DELAYED.txt").exists()


def test_bad_survey_says_why_blocks_nobody_and_waits_for_a_change(office, webhook, tmp_path):
    bad = survey_at(tmp_path / "bad")
    (bad / "survey.toml").write_text('[gates]\nreciever = "dual-frequency"\n')
    bad = Path(shutil.move(bad, office.inbox))
    (office.inbox / "loose.rar").write_text("no survey")
    office.drop("good")

    note = office.note("bad", "REFUSED")
    assert "survey.toml, line 2" in note and "receiver" in note and "не приняты" in note
    assert "папка или архив" in office.note("loose.rar", "REFUSED")
    office.note("good", "PUBLISHED")
    assert {path.name for path in bad.iterdir()} == {path.name for path in EXAMPLE.iterdir()}
    office.until(lambda: any("bad: failed\nRefused: survey.toml" in t for t in webhook.texts))
    office.run_deployment("sweep")
    assert office.states("bad") == ["Failed"]

    shutil.copy(EXAMPLE / "survey.toml", bad)
    office.reaches("bad", "Failed", "Completed")
    assert [path.name for path in office.inbox.glob("bad.*")] == ["bad.PUBLISHED.txt"]


def test_storage_fault_delays_a_survey_and_a_later_sweep_publishes_it(office):
    from flows.service.inbox import Inbox, Ticket

    obstacle = Path(office.archive.location, "surveys", "blocked")
    obstacle.parent.mkdir(exist_ok=True)
    obstacle.write_text("a file where a folder must go")
    office.drop("blocked")
    assert "tried again" in office.note("blocked", "DELAYED")
    office.reaches("blocked", "Failed")

    obstacle.unlink()
    inbox = Inbox(office.inbox)
    ticket = inbox.read(Ticket, "blocked")
    assert ticket.retry_at > time.time() - 600
    inbox.save(ticket.model_copy(update={"retry_at": 0}))
    office.run_deployment("sweep")
    office.reaches("blocked", "Failed", "Completed")


def test_hold_form_in_a_browser(office, webhook, page):
    office.drop("doubtful-ui", hold=True)
    run = office.reaches("doubtful-ui", "Suspended")
    assert "0BZ1" in office.note("doubtful-ui", "HELD")
    office.until(lambda: any("doubtful-ui: held" in text for text in webhook.texts))

    page.set_default_timeout(120_000)
    page.goto(f"{office.address}/v2/runs/flow-run/{run['id']}")
    page.get_by_role("button", name="Open menu").first.click()
    page.get_by_role("menuitem", name="Resume").click()
    form = page.get_by_role("dialog")
    form.get_by_text("failed these checks").wait_for()
    operator, reject, comment = (form.get_by_role("textbox").nth(index) for index in range(3))
    operator.fill("duty desk")
    reject.fill("0152, 0BZ1")
    comment.fill("под деревьями")
    form.get_by_role("button", name="Resume").click()

    office.reaches("doubtful-ui", "Completed")
    release = office.archive.release("doubtful-ui")
    assert release.manifest.decision.model_dump() == {
        "reject": (("0152", "0BZ1"),),
        "operator": "duty desk",
        "comment": "под деревьями",
    }
    rejected = office.archive.table(release, "baselines").query("status == 'rejected'")
    assert rejected[["from_station", "to_station"]].to_numpy().tolist() == [["0152", "0BZ1"]]


def test_mistyped_decision_is_asked_again_and_the_command_line_answers(office, geoledger):
    survey = office.drop("doubtful-cli", hold=True)
    run = office.reaches("doubtful-cli", "Suspended")
    inputs = f"/flow_runs/{run['id']}/input/filter"
    office.until(lambda: office.call(inputs, {"prefix": "suspended-decision-1-desc", "limit": 1}))
    mistake = {"operator": "duty desk", "reject": "0152, NOWHERE"}
    office.call(f"/flow_runs/{run['id']}/resume", {"run_input": mistake})
    query = {"prefix": "suspended-decision-2-description", "limit": 1}
    assert "NOWHERE" in office.until(lambda: office.call(inputs, query))[0]["value"]

    refused = geoledger("decide", survey, "--reject", "0152,NOWHERE")
    assert refused.code == 1 and "NOWHERE" in refused.err
    assert geoledger("decide", survey, "--accept", "--operator", "duty desk").code == 0
    office.reaches("doubtful-cli", "Completed")
    decision = office.archive.release("doubtful-cli").manifest.decision
    assert (decision.reject, decision.operator) == ((), "duty desk")
    assert "not held" in geoledger("decide", survey, "--accept").err


def test_corrected_upload_replaces_its_held_run(office):
    survey = office.drop("corrected", hold=True)
    office.reaches("corrected", "Suspended")
    shutil.copy(EXAMPLE / "survey.toml", survey)
    office.reaches("corrected", "Superseded", "Completed")
    assert office.archive.release("corrected").manifest.decision is None


def test_upload_that_is_taken_away_takes_its_run_and_note_along(office):
    survey = office.drop("withdrawn", hold=True)
    office.reaches("withdrawn", "Suspended")
    for file in survey.iterdir():
        file.unlink()
    office.run_deployment("sweep")
    assert office.states("withdrawn") == ["Superseded"]
    assert not list(office.inbox.glob("withdrawn.*"))


def test_sweep_and_nightly_verification_are_scheduled_and_damage_is_told(office, webhook):
    assert office.deployment("sweep")["schedules"][0]["schedule"]["interval"] == 300
    assert office.deployment("verify")["schedules"][0]["schedule"]["cron"] == "0 3 * * *"
    office.note("early", "PUBLISHED")
    assert office.run_deployment("verify")["type"] == "COMPLETED"

    catalogue = Path(office.archive.release("early").location, "catalogue.csv")
    sound = catalogue.read_bytes()
    catalogue.chmod(0o644)
    catalogue.write_bytes(sound[:-1] + b"!")
    state = office.run_deployment("verify")
    catalogue.write_bytes(sound)
    assert state["type"] == "FAILED" and "catalogue.csv" in state["message"]
    office.until(lambda: any("verify: failed" in text for text in webhook.texts))


def test_web_pages_of_other_sites_cannot_use_the_server(office):
    def get(**headers):
        return httpx.get(f"{office.api}/health", headers=headers, trust_env=False, timeout=120)

    assert "access-control-allow-origin" not in get(Origin="http://other.invalid").headers
    assert get(Host="other.invalid").status_code == 400


def test_service_refuses_what_cannot_be_safe_or_work(office, launch, tmp_path):
    def refusal(inbox, *options, **variables):
        ran = launch("serve", inbox, "--archive", tmp_path / "archive", *options, **variables)()
        assert ran.code == 1 and "Traceback" not in ran.err
        return ran.err

    inbox = tmp_path / "inbox"
    assert "PREFECT_SERVER_API_AUTH_STRING" in refusal(inbox, "--host", "0.0.0.0", "--port", "0")
    assert "--port" in refusal(inbox, "--port", office.address.rpartition(":")[2])
    assert "--dask" in refusal(inbox, "--dask", "many")
    assert "already" in refusal(office.inbox, PREFECT_HOME=office.environment["PREFECT_HOME"])


def test_request_for_a_run_waits_for_a_busy_database_instead_of_being_turned_away(office):
    address = f"{office.api}/deployments/{office.deployment('sweep')['id']}/create_flow_run"
    database = Path(office.environment["PREFECT_HOME"], "prefect.db")

    with closing(sqlite3.connect(database, timeout=120)) as writer, ThreadPoolExecutor() as pool:
        writer.execute("BEGIN IMMEDIATE")
        answer = pool.submit(CLIENT.post, address, json={})
        wait([answer], timeout=1)
        writer.rollback()

        assert answer.result().status_code == 201

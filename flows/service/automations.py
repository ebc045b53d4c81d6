"""The server's own reactions: marking silent runs Crashed, and telling people of trouble."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState, SendNotification
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture

from flows.service.server import HEARTBEAT_SECONDS
from schemas.errors import SurveyError

# Other people's flows may share the server; the automations touch only runs with this tag.
TAG = "geoledger"
SILENCE = timedelta(seconds=3 * HEARTBEAT_SECONDS)
CRASH = "geoledger: crash silent runs"
NOTIFY = "geoledger: notify of failed and held runs"

_OUR_RUNS: dict[str, Any] = {
    "match": {"prefect.resource.id": "prefect.flow-run.*"},
    "match_related": {"prefect.resource.id": f"prefect.tag.{TAG}", "prefect.resource.role": "tag"},
    "for_each": {"prefect.resource.id"},
    "threshold": 1,
}


def install(notify: str | None) -> None:
    """Put the automations on the server. `notify` is a webhook's URL or a block's type/name."""
    with get_client(sync_client=True) as client:
        # Never updated, for an update makes it forget the runs that it is watching.
        if not client.read_automations_by_name(CRASH):
            client.create_automation(_crash())
        if notify:
            notification = _notification(_block(notify))
            if existing := client.read_automations_by_name(NOTIFY):
                client.update_automation(existing[0].id, notification)
            else:
                client.create_automation(notification)


def _crash() -> AutomationCore:
    """A run killed together with its worker would stay Running, and keep its slot, for ever."""
    trigger = EventTrigger(
        **_OUR_RUNS,
        after={"prefect.flow-run.heartbeat"},
        expect={"prefect.flow-run.*"},
        posture=Posture.Proactive,
        within=SILENCE,
    )
    message = f"No heartbeat for {SILENCE.seconds} s: its process or machine has stopped."
    action = ChangeFlowRunState(name=None, state=StateType.CRASHED, message=message, force=False)
    return AutomationCore(name=CRASH, trigger=trigger, actions=[action])


def _notification(block: UUID) -> AutomationCore:
    states = {f"prefect.flow-run.{name}" for name in ("Failed", "Crashed", "Suspended")}
    trigger = EventTrigger(**_OUR_RUNS, expect=states, posture=Posture.Reactive)
    # From the event, since the run may have moved on by the time the notice is sent.
    name = "{{ event.resource['prefect.resource.name'] }}"
    state = "{{ event.resource['prefect.state-name'] | replace('Suspended', 'Held') | lower }}"
    message = "{{ event.resource['prefect.state-message'] or 'It waits for a decision.' }}"
    action = SendNotification(
        block_document_id=block, subject=f"geoledger: {name}: {state}", body=message
    )
    return AutomationCore(name=NOTIFY, trigger=trigger, actions=[action])


def _block(target: str) -> UUID:
    if target.startswith(("http://", "https://")):
        webhook: Any = CustomWebhookNotificationBlock(
            name="geoledger",
            url="{{url}}",  # A webhook's address is its password, so the UI should hide it.
            secrets={"url": target},  # type: ignore[arg-type]
            headers=None,
            cookies=None,
            json_data={"text": "{{subject}}\n{{body}}"},
        )
        return UUID(str(webhook.save("geoledger", overwrite=True)))
    try:
        block = Block.load(target) if target.count("/") == 1 else None
    except ValueError:
        block = None
    if not isinstance(block, NotificationBlock):
        raise SurveyError(
            f"the server has no notification block '{target}'",
            "Give a webhook's URL, or make a block in the UI and give its type/name, "
            "such as slack-webhook/office.",
        )
    return UUID(str(block._block_document_id))

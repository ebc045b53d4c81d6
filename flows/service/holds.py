"""The form on which an operator answers for a held survey."""

import json
from typing import Any

from prefect import get_client, suspend_flow_run
from prefect.client.schemas.objects import FlowRun
from prefect.input import RunInput
from pydantic import Field

from flows.pipeline import Result
from flows.service.artifacts import plain
from flows.service.pairs import read_pairs, write_pairs
from schemas.decision import Decision

_SHOWN = 3  # More would push the fields out of sight.


class HoldForm(RunInput):
    operator: str = Field(min_length=1, title="Operator", description="Who decides. Кто решает.")
    reject: str = Field(
        default="",
        title="Baselines to reject",
        description="FROM, TO; FROM, TO. Leave empty to accept all. Пусто: принять все векторы.",
    )
    comment: str = Field(default="", title="Comment", description="Why. Обоснование.")


def ask(run: FlowRun, result: Result, complaint: str = "") -> None:
    """Suspend `run` until the form is submitted. It then starts again from its first line."""
    parts = [
        f"**{plain(complaint)}**" if complaint else "",
        f"**{plain(result.survey)}** failed these checks:",
        "\n".join(f"- {plain(english)}" for english, _ in result.failures[:_SHOWN]),
        "The run's `gates` artifact has more." if len(result.failures) > _SHOWN else "",
        f"Most likely to blame: {plain(write_pairs(result.suspects))}" if result.suspects else "",
    ]
    form = HoldForm.with_initial_data(description="\n\n".join(filter(None, parts)))
    suspend_flow_run(wait_for_input=form, key=f"decision-{_times_asked(run) + 1}")


def answer(run: FlowRun) -> Decision | None:
    """What was last submitted for `run`; None if it has not been held."""
    if not (count := _times_asked(run)):
        return None
    with get_client(sync_client=True) as client:
        inputs = client.filter_flow_run_input(
            run.id, f"suspended-decision-{count}-response", limit=1, exclude_keys=set()
        )
    if not inputs:
        return None
    form = HoldForm(**json.loads(inputs[0].value))
    return Decision(
        reject=read_pairs(form.reject), operator=form.operator.strip(), comment=form.comment.strip()
    )


def as_form(decision: Decision) -> dict[str, Any]:
    """`decision` as the form would have sent it."""
    return {
        "operator": decision.operator or "-",
        "reject": write_pairs(decision.reject),
        "comment": decision.comment,
    }


def _times_asked(run: FlowRun) -> int:
    return len(run.empirical_policy.pause_keys or ())

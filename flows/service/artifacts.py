"""What a run shows in the Prefect UI: gate results, adjustment summary and network plot."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import wraps
from typing import ParamSpec

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_image_artifact, create_markdown_artifact

from flows.cli.summary import describe
from flows.publish.report.figures.network_map import network_map
from flows.publish.report.layout import lay_out
from flows.publish.report.words import Words
from schemas.survey import Survey

P = ParamSpec("P")
_MOST_FINDINGS = 50
_SENDER: ContextVar[ThreadPoolExecutor] = ContextVar("sender")


def plain(text: object) -> str:
    """`text` on one line, escaped so that Markdown shows it as it is."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(text).split()))


def table(heads: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A Markdown table."""
    lines = [heads, ["---"] * len(heads), *([plain(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def failures(survey: Survey) -> list[tuple[str, str]]:
    """The gravest findings, each in English and in Russian."""
    grave = _grave(survey)
    shown = grave.head(_MOST_FINDINGS)
    lines = list(zip(shown["message"], shown["message_ru"], strict=True))
    if more := len(grave) - len(shown):
        lines.append((f"And {more} more.", f"И ещё {more}."))
    return lines


def _grave(survey: Survey) -> pd.DataFrame:
    findings = survey["findings"]
    return findings[findings["severity"] != "info"].sort_values("severity", kind="stable")


def _optional(show: Callable[P, object]) -> Callable[P, None]:
    """An illustration that fails is logged; it is no reason to lose a survey's run."""

    @wraps(show)
    def attempt(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            show(*args, **kwargs)
        except Exception:
            get_run_logger().warning("An artifact could not be made", exc_info=True)

    return attempt


@contextmanager
def sending() -> Iterator[None]:
    """Within this block no step waits for the server to take an artifact; its end does."""
    with ThreadPoolExecutor(1) as sender:
        token = _SENDER.set(sender)
        try:
            yield
        finally:
            _SENDER.reset(token)


def _send(create: Callable[..., object], content: str, key: str, description: str) -> None:
    context, attempt = copy_context(), _optional(create)
    _SENDER.get().submit(lambda: context.run(attempt, content, key=key, description=description))


@_optional
def show_gates(survey: Survey) -> None:
    summary = survey.summary["gates"]
    verdict = "held" if summary["held"] else "passed" if summary["passed"] else "some checks failed"
    checks = [(c["gate"], c["check"], c["tested"], c["failed"]) for c in summary["checks"]]
    language = survey.settings.language == "ru"
    parts = [
        f"### {plain(survey.id)}: {verdict}",
        table(["Gate", "Check", "Tested", "Failed"], checks),
        "\n".join(f"- {plain(texts[language])}" for texts in failures(survey)),
    ]
    _send(create_markdown_artifact, "\n\n".join(parts), "gates", "Gate results")


@_optional
def show_adjustment(survey: Survey) -> None:
    figures = {
        "Stations": "stations",
        "Baselines": "baselines",
        "Degrees of freedom": "degrees_of_freedom",
        "Chi-squared": "chi_squared",
        "Sigma0": "sigma0",
    }
    values = [survey.summary.get(key) for key in figures.values()]
    row = ["-" if v is None else f"{v:.3f}" if isinstance(v, float) else v for v in values]
    parts = [
        f"### {plain(survey.id)}",
        table(list(figures), [row]),
        "\n".join(f"- {plain(line)}" for line in describe(survey)),
    ]
    _send(create_markdown_artifact, "\n\n".join(parts), "adjustment", "Adjustment summary")


@_optional
def show_network(survey: Survey) -> None:
    drawn = network_map(survey, lay_out(survey), Words(survey.settings.language))
    if drawn is None:
        return
    # As SVG, since painting a bitmap would take half as long as all five steps together.
    sheet = drawn.sheet
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{sheet.width}" height="{sheet.height}" '
        f'font-family="sans-serif" style="background:white">{sheet.svg()}</svg>'
    )
    address = f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
    _send(create_image_artifact, address, "network", "Network plot")

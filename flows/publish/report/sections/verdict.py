"""The verdict: the worst of all that the steps and the sections found."""

from collections.abc import Sequence

import numpy as np

from flows.publish.report.page import Point, Tone, Verdict
from flows.publish.report.words import Words
from schemas.survey import Survey


def verdict(survey: Survey, points: Sequence[Point], words: Words) -> Verdict:
    severities = survey["findings"]["severity"]
    errors, warnings = (int((severities == level).sum()) for level in ("error", "warning"))
    tones = {point.tone for point in points}
    tone: Tone = "good"
    if errors or "error" in tones:
        tone = "error"
    elif warnings or "warning" in tones:
        tone = "warning"
    if errors or warnings:
        text = words("verdict.findings", errors=errors, warnings=warnings)
        points = [*points, Point("error" if errors else "warning", words("point.findings"), text)]
    headline, text = words(f"verdict.{tone}"), words(f"verdict.{tone}_text")
    return Verdict(tone, headline, text, points, _figures(survey, words))


def _figures(survey: Survey, words: Words) -> list[tuple[str, str]]:
    positions = survey["positions"]
    figures = [(words("verdict.stations"), words.count(len(positions)))]
    for table in ("baselines", "observed_positions", "observations"):
        if used := int((survey[table]["status"] != "rejected").sum()):
            figures.append((words(f"verdict.{table}"), words.count(used)))
    if (sigma0 := survey.summary.get("sigma0")) is not None:
        figures.append((words("verdict.sigma0"), words.number(sigma0, 2)))
    north, east, up = positions[["sigma_north", "sigma_east", "sigma_up"]].to_numpy(float).T
    for key, sigmas in (("plan", np.hypot(north, east)), ("height", up)):
        if (sigmas > 0).any():
            largest = f"{words.mm(np.nanmax(sigmas))} {words('unit.mm')}"
            figures.append((words(f"verdict.largest_{key}"), largest))
    return figures

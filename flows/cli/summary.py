"""The few lines that tell a surveyor how a survey came out."""

from flows.cli.columns import printable
from schemas.survey import Survey

_KINDS_SHOWN = 8


def describe(survey: Survey) -> list[str]:
    """Plain text lines on whichever steps the survey has been through."""
    lines = [survey.settings.title] if survey.settings.title else []
    for part in (_size, _gates, _adjustment, _systems, _findings):
        lines += part(survey)
    return [printable(line) for line in lines]


def _size(survey: Survey) -> list[str]:
    read = survey.summary.get("ingest", {})
    kinds = ("files", "stations", "baselines", "observed_positions", "observations", "control")
    counts = [f"{kind.replace('_', ' ')} {read[kind]}" for kind in kinds if read.get(kind)]
    return [f"Read: {', '.join(counts)}"] if counts else []


def _gates(survey: Survey) -> list[str]:
    if not (gates := survey.summary.get("gates")):
        return []
    verdict = "passed" if gates["passed"] else f"failures {gates['failures']}"
    return [
        f"Gates: {verdict}; loops {gates['loops']}, over their limit {gates['loops_failed']}; "
        f"rejected {gates['rejected']}"
    ]


def _adjustment(survey: Survey) -> list[str]:
    summary = survey.summary
    if not (adjustment := summary.get("adjustment")):
        return []
    line = f"Adjustment: {adjustment['datum']}, degrees of freedom {summary['degrees_of_freedom']}"
    if summary["sigma0"] is None:
        return [f"{line}; nothing checks the result, and its sigmas are a priori"]
    return [
        f"{line}, chi-squared {summary['chi_squared']:.2f}, sigma0 {summary['sigma0']:.3f}",
        *(
            f"Frame {each['frame']}: scale {each['scale_ppm']:+.2f} ppm, rotations "
            + " ".join(f"{angle:+.3f}″" for angle in each["rotation_arcsec"])
            for each in adjustment["frames"]
        ),
    ]


def _systems(survey: Survey) -> list[str]:
    names = [each["name"] for each in survey.summary.get("reprojection", {}).get("systems", [])]
    return [f"Systems: {', '.join(names)}"] if names else []


def _findings(survey: Survey) -> list[str]:
    """The first finding of each kind, errors before warnings."""
    findings = survey["findings"]
    serious = findings[findings["severity"] != "info"].sort_values("severity", kind="stable")
    kinds = serious.groupby(["severity", "gate", "code"], sort=False)["message"].agg(
        ["first", "size"]
    )
    lines = [
        f"{severity}: {message}" + (f" (and {count - 1} more like it)" if count > 1 else "")
        for (severity, _, _), message, count in kinds.head(_KINDS_SHOWN).itertuples()
    ]
    if len(kinds) > _KINDS_SHOWN:
        lines.append(
            f"Other kinds of finding: {len(kinds) - _KINDS_SHOWN}; see the findings table."
        )
    return lines

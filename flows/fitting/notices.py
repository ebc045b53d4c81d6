"""What a surveyor should know before trusting a fit."""

import numpy as np

from flows.fitting.common import Result
from schemas.findings import Finding, FindingKind

# Catalogues of any class agree better than this, in metres, with the right model.
_POOR = 0.5

SUSPECT = FindingKind(
    "fit",
    "suspect_point",
    "warning",
    "{from_station} disagrees with the other points by {value:.3f} m.",
    "Пункт {from_station} расходится с остальными на {value:.3f} м.",
    "Check it, or leave it out with --exclude.",
    "Проверьте его или исключите ключом --exclude.",
)
UNCHECKED = FindingKind(
    "fit",
    "unchecked",
    "warning",
    "The points are too few to tell a wrong one from the rest.",
    "Пунктов слишком мало, чтобы выявить ошибочный.",
    "Add common points.",
    "Добавьте общие пункты.",
)
POOR = FindingKind(
    "fit",
    "poor_fit",
    "warning",
    "The fit misses a point left out of it by {value:.3f} m on average.",
    "Средняя ошибка на исключённом из подбора пункте составляет {value:.3f} м.",
    "Check the systems and the names, or try another model.",
    "Проверьте системы и названия пунктов или выберите другую модель.",
)
OPTIMISTIC = FindingKind(
    "fit",
    "sigmas_too_small",
    "warning",
    "The residuals are {value:.1f} times what the points' sigmas allow.",
    "Остаточные расхождения в {value:.1f} раза больше, чем следует из СКО пунктов.",
    "Check the sigmas, or try another model.",
    "Проверьте СКО или выберите другую модель.",
)
PLAN_ONLY = FindingKind(
    "fit",
    "plan_only",
    "warning",
    "Fewer than three points have ellipsoidal heights in the fit, so it does not settle heights; "
    "its parameters hold only together, and only among these points.",
    "В подборе меньше трёх пунктов с геодезическими высотами, поэтому высоты он не определяет; "
    "параметры верны только в совокупности и только в пределах этих пунктов.",
)


def judge(result: Result) -> list[Finding]:
    quality = result.quality
    misses = np.sqrt(np.nansum(quality.left_out**2, axis=1))
    findings = [
        SUSPECT(from_station=name, value=float(miss))
        for name, miss in zip(result.names[quality.suspect], misses[quality.suspect], strict=True)
    ]
    if not findings:
        if (quality.accuracy or 0) > _POOR:
            findings.append(POOR(value=quality.accuracy, limit=_POOR))
        elif result.weighted and (quality.sigma0 or 0) > 3:
            findings.append(OPTIMISTIC(value=quality.sigma0, limit=3))
    # Telling a wrong point takes more than one that is redundant.
    meshed = result.model.startswith("triangles")
    if len(result.names) < 5 if meshed else quality.degrees_of_freedom < 4:
        findings.append(UNCHECKED())
    if result.model == "helmert" and np.isfinite(quality.residuals[:, 2]).sum() < 3:
        findings.append(PLAN_ONLY())
    return findings

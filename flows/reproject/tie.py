"""How well coordinates stand in an output system, beyond the network's own sigmas.

Control is carried into the baselines' frame and the result back out of it, so the shifts that
both ways share cancel. What counts is the way from the control's system to the output's.
"""

import math

from geocore.frames.conversion import Conversion
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey
from schemas.systems import conversion

# Metres. A transformation better than this is no worse than usual control.
_NOTABLE = 0.05

TRANSFORMED = FindingKind(
    "reprojection",
    "transformation_accuracy",
    "warning",
    "Coordinates in {system} come from {source} by a transformation good to about {value:.2g} m. "
    "All points share that error, and their sigmas do not include it.",
    "Координаты в {system} получены преобразованием из {source} с точностью около {value:.2g} м. "
    "Эта ошибка общая для всех пунктов и в их СКО не входит.",
    "Where that is not enough, use control given in this system, or fit it with `geoledger fit`.",
    "Если этого мало, привяжите сеть к пунктам в этой системе или определите параметры командой "
    "`geoledger fit`.",
)


def from_tie(survey: Survey, to_control: Conversion, route: Conversion) -> Conversion:
    """The way to the target of `route` from the system that the survey rests on."""
    if _tie(survey) != "control":
        return route
    return conversion(to_control.target, route.target, survey.settings, survey.folder)


def tie_accuracy(survey: Survey, way: Conversion) -> float | None:
    """Of the `way` from the tie, in metres; None with no tie, or where a step states none."""
    # A recovered key ties the survey to its own grid, but not to the Earth.
    adrift = "recovered_key" in survey.summary and not way.in_plane
    # Seven fitted parameters are among the shifts already.
    steps = [way.accuracy, *(fit.accuracy for fit in way.fits if fit.model != "helmert")]
    stated = [step for step in steps if step is not None]
    if _tie(survey) == "none" or adrift or len(stated) < len(steps):
        return None
    return math.hypot(*stated)


def tie_notices(survey: Survey, way: Conversion) -> list[Finding]:
    accuracy = tie_accuracy(survey, way)
    if accuracy is None or accuracy < _NOTABLE:
        return []
    source = way.source.name if _tie(survey) == "control" else way.source.datum.name
    return [TRANSFORMED(system=way.target.name, source=source, value=accuracy)]


def _tie(survey: Survey) -> str:
    return survey.summary.get("adjustment", {}).get("tie", "none")

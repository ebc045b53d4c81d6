"""The work files izm, koor and nazv of Glushkov, Nasretdinov, Sharavin (2002), section 4.2."""

import numpy as np

from flows.publish.exports import measurements
from flows.publish.exports.job import Files, Job, UnfitError
from flows.publish.exports.text import (
    choose,
    fill,
    fixed,
    joined,
    matching,
    quoted,
    side_by_side,
    texts,
)
from flows.publish.exports.views import ENDS
from flows.publish.exports.wording import PHRASES
from schemas.survey import index_of
from schemas.tables.columns import COVARIANCE, VECTOR, XYZ

# An odd number of quotes, or more than a row of nazv holds.
_ODD = r'^[^"]*"(?:[^"]*"[^"]*")*[^"]*$|.{180}'


def write(job: Job) -> Files:
    survey = job.survey
    baselines = survey["baselines"]
    used = baselines[baselines["status"] != "rejected"]
    if used.empty:
        raise UnfitError(*PHRASES["no_baselines"])
    rows = np.array([index_of(used[column], survey["positions"]["station"]) for column in ENDS])
    joined_rows, numbers = np.unique(rows, return_inverse=True)
    stations = survey["positions"].iloc[joined_rows]
    number, names = np.arange(1, len(stations) + 1), texts(stations["station"])

    if len(used) < len(baselines):
        job.note("rejected_left", count=len(baselines) - len(used))
    if count := len(survey["observed_positions"]):
        job.note("positions_left", count=count)
    measurements.note_observations(job, survey["observations"])
    measurements.note_correlations(job, "baseline")
    measurements.note_frames(job)
    if (odd := stations["station"][matching(names, _ODD)]).size:
        job.note("odd_names", count=len(odd), name=odd.iloc[0])

    tables = {
        "izm": [*(numbers.reshape(2, -1) + 1), *(used[name] for name in VECTOR + COVARIANCE)],
        "koor": [number, *(fixed(stations[axis], 4) for axis in XYZ)],
        "nazv": [number, choose(matching(names, r'[",;]'), quoted(names), names)],
    }
    files = {
        name: joined(fill("{row}\r\n", row=side_by_side(columns, ", ")))
        for name, columns in tables.items()
    }
    about = job.say("work_files", frame=survey.settings.frame)
    notes = [job.title, *job.cautions(), about, *job.notes(), ""]
    return files | {"work-files.txt": "\r\n".join(notes).encode()}

"""Owning up to the measurements that an exchange format cannot carry."""

import pandas as pd

from flows.publish.exports.job import Job


def note_observations(job: Job, left_out: pd.DataFrame) -> None:
    if len(left_out):
        kinds = ", ".join(left_out["kind"].dropna().unique())
        job.note("observations_left", count=len(left_out), kinds=kinds)


def note_correlations(job: Job, kind: str) -> None:
    if count := int((job.survey["cross_covariances"]["kind"] == kind).sum()):
        job.note("correlations_left", count=count)


def note_frames(job: Job) -> None:
    if job.survey.summary["adjustment"]["frames"]:
        job.note("frames_mixed")

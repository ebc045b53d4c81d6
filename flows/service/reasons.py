"""Why a run failed, in words for whoever uploaded the survey."""

import httpx

from flows.service.server import first_line
from geocore.errors import GeodesyError
from schemas.errors import SurveyError, TransientError


def reason(error: BaseException) -> str:
    if isinstance(error, SurveyError | TransientError | GeodesyError | OSError):
        return str(error)
    if isinstance(error, httpx.HTTPError):
        return f"the Prefect server failed: {first_line(error)}. Check it, then run again."
    if isinstance(error, MemoryError):
        return "this machine has too little memory for the survey. Run it on a larger one."
    return (
        f"the run met an unexpected fault ({type(error).__name__}: {error}). "
        "Its log in the Prefect UI has the details; please report it with the survey."
    )

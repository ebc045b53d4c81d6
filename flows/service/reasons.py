"""Why a run failed, in words for whoever uploaded the survey."""

from geocore.errors import GeodesyError
from schemas.errors import SurveyError, TransientError


def reason(error: BaseException) -> str:
    if isinstance(error, SurveyError | TransientError | GeodesyError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "this machine has too little memory for the survey. Run it on a larger one."
    return (
        f"the run met an unexpected fault ({type(error).__name__}: {error}). "
        "Its log in the Prefect UI has the details; please report it with the survey."
    )

"""The two ways a run fails: for good, because of its input, or for now."""


class SurveyError(Exception):
    """The input is refused. Trying again is useless until someone follows the remedy."""

    def __init__(
        self, cause: str, remedy: str = "", file: str | None = None, line: int | None = None
    ) -> None:
        # All four go to Exception, so that the error survives pickling between processes.
        super().__init__(cause, remedy, file, line)
        self.cause = cause
        self.remedy = remedy
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        text = f"{self.cause.rstrip('.')}. {self.remedy}".rstrip()
        return f"{place}: {text}" if place else text


class TransientError(Exception):
    """Storage failed through no fault of the survey; the same run may succeed later."""

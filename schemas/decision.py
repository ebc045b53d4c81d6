"""An operator's answer to a held survey."""

from schemas.settings.section import Section


class Decision(Section):
    """Go on with the survey, leaving out the baselines between each pair in `reject`."""

    reject: tuple[tuple[str, str], ...] = ()
    operator: str = ""
    comment: str = ""

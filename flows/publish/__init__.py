"""The last step: a survey's tables, report and catalogue become a release."""

from flows.publish.commit import Outcome, publish, unchanged

__all__ = ["Outcome", "publish", "unchanged"]

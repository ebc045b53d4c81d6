"""The least-squares adjustment of a survey."""

from flows.adjust.step import adjust

__all__ = ["adjust"]

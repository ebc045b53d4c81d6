"""The adjustment report of a release: its verdict, and its sections in order."""

from collections.abc import Mapping, Sequence
from typing import Any

from flows.publish.report.deformation import deformation_sections, phrases
from flows.publish.report.figures.drawing import QUIET, Drawing, Text
from flows.publish.report.figures.network_map import network_map
from flows.publish.report.layout import lay_out
from flows.publish.report.page import Section, render_page
from flows.publish.report.sections.accuracy import accuracy_section
from flows.publish.report.sections.adjustment import adjustment_section
from flows.publish.report.sections.attention import attention_section
from flows.publish.report.sections.catalogue import catalogue_section
from flows.publish.report.sections.checks import checks_section
from flows.publish.report.sections.maps import heights_section, map_section
from flows.publish.report.sections.provenance import provenance_section
from flows.publish.report.sections.verdict import verdict
from flows.publish.report.words import Words
from schemas.survey import Survey


def render_report(
    survey: Survey, provenance: Mapping[str, Any], more: Sequence[Section] = ()
) -> str:
    """The report of an adjusted and reprojected survey, the same for the same input.

    The sections of `more` come before the catalogue, and their points count in the verdict.
    """
    words, layout = Words(survey.settings.language, phrases()), lay_out(survey)
    found = [
        map_section(survey, layout, words),
        checks_section(survey, words),
        adjustment_section(survey, words),
        accuracy_section(survey, layout, words),
        heights_section(survey, layout, words),
        *deformation_sections(survey, words),
        *more,
        catalogue_section(survey, words),
        provenance_section(survey, provenance, words),
    ]
    sections = [section for section in found if section]
    points = [point for section in sections for point in section.points]
    if attention := attention_section(survey, points, words):
        sections.insert(0, attention)
    title = survey.settings.title or survey.id
    return render_page(words, words("page.kind"), title, verdict(survey, points, words), sections)


def network_png(survey: Survey, language: str | None = None) -> bytes:
    """The network map as an image, at any step from ingest on."""
    words = Words(language or survey.settings.language)
    if drawn := network_map(survey, lay_out(survey), words):
        return drawn.sheet.png()
    return Drawing(700, 60, marks=[Text(350, 34, words("map.none"), 12, "middle", QUIET)]).png()

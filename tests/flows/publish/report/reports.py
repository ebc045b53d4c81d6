"""Surveys taken as far as the report, and the report taken apart."""

from dataclasses import replace

import lxml.html
import numpy as np

from flows.adjust import adjust
from flows.gates import gates
from flows.publish.report import render_report
from flows.reproject import reproject
from schemas.settings import Settings
from tests.flows.gates.surveys import gnss
from tests.geocore.quality.shapes import triangulation

PROVENANCE = {"versions": {"geoledger": "9.9.9"}, "decision": None, "files": ["catalogue.csv"]}


def finished(survey):
    return reproject(adjust(gates(survey)))


def mesh(stations, **options):
    plan = np.random.default_rng(1).random((stations, 2))
    return gnss(*triangulation(plan), plan=plan, **options)


def with_settings(survey, **settings):
    return replace(
        survey, settings=Settings.model_validate(survey.settings.model_dump() | settings)
    )


def parsed(survey, **settings):
    return lxml.html.fromstring(render_report(with_settings(survey, **settings), PROVENANCE))


def text(report, section):
    return " ".join(" ".join(report.get_element_by_id(section).itertext()).split())


def rows(report, section):
    body = report.get_element_by_id(section).xpath(".//tbody/tr")
    return [[cell.text_content() for cell in row] for row in body]


def verdict(report):
    return report.get_element_by_id("verdict").get("data-verdict")

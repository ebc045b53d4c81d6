"""A comparison of epochs on the page: as a report of its own, or as a section of a release's."""

from flows.publish.report.deformation.compared import phrases
from flows.publish.report.deformation.pages import deformation_sections, render_comparison

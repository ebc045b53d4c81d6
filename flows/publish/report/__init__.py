"""report.html: one offline page, printable on A4, in English or Russian.

`page` is the frame and its blocks, `words` the wording, `figures` the drawing, and `sections`
the parts of the adjustment report; another report can be built from the first three.
"""

from flows.publish.report.adjustment_report import network_png, render_report

__all__ = ["network_png", "render_report"]

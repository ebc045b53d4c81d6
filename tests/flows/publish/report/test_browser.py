import re

from flows.ingest import ingest
from flows.publish.report import render_report
from tests.flows.publish.report.reports import PROVENANCE, finished, mesh, with_settings

NAMES = {"0315": "<b>bold</b>", "099F": '</svg><img src="x">', "0430": "{{7*7}}&amp;" + "W" * 90}
# The width of A4 within the margins, in CSS pixels.
PRINTED = 673
CLIPPED = """[...document.querySelectorAll('svg text')].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.closest('svg').getBoundingClientRect();
    return inner.left < outer.left - 2 || inner.right > outer.right + 2
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent)"""


def show(page, survey, file):
    """Open the survey's report, which may say nothing to the console and ask for nothing."""
    file.write_text(render_report(survey, PROVENANCE), encoding="utf-8")
    noise, asked = [], []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("request", lambda request: asked.append(request.url))
    page.emulate_media(media="screen")
    page.goto(file.as_uri())
    assert noise == []
    assert [url for url in asked if not url.startswith("data:")] == [file.as_uri()]
    assert page.evaluate(CLIPPED) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED


def test_reports_open_offline_and_print_on_a4(page, example, tmp_path):
    for language, headline in (("en", "Adjusted, with remarks"), ("ru", "есть замечания")):
        survey = with_settings(example, language=language, accuracy={"plan_mm": 200})
        show(page, survey, tmp_path / f"{language}.html")
        assert headline in page.locator("h2").first.inner_text()
        assert page.locator("figure svg").count() == 7
        sheets = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", page.pdf(prefer_css_page_size=True))
        assert 5 <= len(sheets) <= 12
        assert {(int(wide) // 2, int(high) // 2) for wide, high in sheets} <= {
            (297, 420),
            (297, 421),
        }
    show(page, finished(mesh(2000)), tmp_path / "large.html")
    assert page.locator("#map image").count() == 1


def test_names_and_titles_stay_text(page, boundary, tmp_path):
    survey = ingest(boundary)
    renamed = {name: table.replace(NAMES) for name, table in survey.tables.items()}
    survey = with_settings(finished(survey.add(renamed)), title="</title><i>site</i>")
    show(page, survey, tmp_path / "report.html")
    assert page.locator("h1").inner_text() == "</title><i>site</i>"
    assert page.locator("img, i, script, td b, li b").count() == 0
    for section in ("attention", "checks", "catalogue"):
        assert all(name in page.locator(f"#{section}").text_content() for name in NAMES.values())
    assert "<b>bold</b>" in page.locator("#map svg").text_content()

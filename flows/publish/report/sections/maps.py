"""The two sections that are maps: the network, and the quasigeoid under its normal heights."""

from flows.publish.report.figures.network_map import network_map
from flows.publish.report.figures.quasigeoid_map import quasigeoid_map
from flows.publish.report.layout import Layout
from flows.publish.report.page import Block, Facts, Figure, Section
from flows.publish.report.words import Words
from schemas.survey import Survey


def map_section(survey: Survey, layout: Layout, words: Words) -> Section | None:
    if not (drawn := network_map(survey, layout, words)):
        return None
    caption = [words("map.grid", system=layout.system) if layout.system else words("map.no_grid")]
    caption += [words("map.thinned")] * drawn.thinned
    return Section("map", words("map.title"), [Figure([drawn.sheet], " ".join(caption))])


def heights_section(survey: Survey, layout: Layout, words: Words) -> Section | None:
    heights = survey.summary.get("reprojection", {}).get("heights") or {}
    if survey.geometry == "local" or not heights.get("method"):
        return None
    facts = [(words("heights.method"), words.term("height_method", heights["method"]))]
    if heights.get("grid"):
        facts.append((words("heights.grid"), str(heights["grid"])))
    if heights.get("benchmarks"):
        facts.append((words("heights.benchmarks"), words.count(heights["benchmarks"])))
    if (anomaly := survey["quasigeoid"]["height_anomaly"]).notna().any():
        low, high = (words.number(value, 3) for value in (anomaly.min(), anomaly.max()))
        facts.append((words("heights.range"), words("heights.between", low=low, high=high)))
    if heights.get("leave_one_out_rms") is not None:
        facts.append((words("heights.leave_one_out"), words.mm(heights["leave_one_out_rms"])))
    blocks: list[Block] = [Facts(facts)]
    if drawn := quasigeoid_map(survey, layout, words):
        caption = words("heights.caption")
        if drawn.interval:
            caption += " " + words("heights.interval", interval=words.brief(drawn.interval))
        if survey.summary.get("adjustment", {}).get("height_tie") == "none":
            caption += " " + words("heights.relative")
        blocks.append(Figure([drawn.sheet], caption))
    return Section("heights", words("heights.title"), blocks)

"""The simulated dam: its files, its planted movements, and its reports in a browser."""

import re

import numpy as np
import pytest

from examples.dam import simulate
from flows.compare import compare
from flows.compare.files import write_comparison
from tests.flows.archive.published import snapshot
from tests.flows.compare import sites
from tests.flows.compare.sites import assert_recovers, millimetres
from tests.flows.publish.report.test_browser import CLIPPED, PRINTED

EPOCHS = [f"dam-{year}" for year in simulate.DAYS]


@pytest.fixture(scope="module")
def comparison(dam):
    return compare(dam, EPOCHS)


def test_the_files_are_those_of_the_generator(root, tmp_path):
    simulate.write(tmp_path)
    assert snapshot(tmp_path).items() <= snapshot(root / "examples/dam").items()


def test_planted_movements_are_found_and_the_moved_mark_is_singled_out(dam, comparison):
    planted = {name: 1000 * simulate.planted(name, 2025) for name in simulate.PLACES}
    planted = {name: moved for name, moved in planted.items() if moved.any()}
    assert_recovers(comparison, planted)
    findings = comparison["findings"]
    assert findings["from_station"][findings["code"] == "mark_moved"].tolist() == ["R3"]
    assert_recovers(compare(dam, EPOCHS[::3], marks=[]), planted)


def test_the_catalogues_alone_would_have_faked_movement(dam, comparison):
    """R3 is held as control, so in the releases it stands still and its neighbour moves."""
    first, last = (
        dam.table(dam.release(name), "positions").set_index("station")[["x", "y", "z"]]
        for name in EPOCHS[::3]
    )
    apparent = 1000 * np.linalg.norm((last - first).loc[["R3", "R4"]], axis=1)
    assert apparent[0] < 0.01 < 4 < apparent[1]
    assert np.linalg.norm(millimetres(comparison).loc["R4"]) < 1.5


def test_stations_that_come_and_go_keep_their_rows_and_get_velocities(comparison):
    table = comparison["displacements"].set_index(["station", "release"])
    assert table["status"]["C8", "dam-2024@1"] == "missing"
    assert table["status"]["T2", "dam-2023@1"] == "new"
    assert table["since"]["T2", "dam-2025@1"] == "dam-2023@1"
    velocities = comparison["velocities"].set_index("station")
    assert velocities["epochs"][["C8", "T2", "C5"]].tolist() == [3, 3, 4]
    assert not velocities["steady"]["R3"]
    for name, row in velocities.drop("R3").iterrows():
        for axis, true in zip(["north", "east", "up"], simulate.planted(name, 2023), strict=True):
            assert row[f"velocity_{axis}"] == pytest.approx(true, abs=3.5 * row[f"sigma_{axis}"])


def test_the_flow_and_the_command_agree(dam, comparison):
    own = millimetres(dam.load(dam.release("dam-2025"))).dropna()
    assert own.to_numpy() == pytest.approx(millimetres(comparison).loc[own.index].to_numpy())


def test_reports_open_offline_and_print_on_a4(page, dam, comparison, office, tmp_path):
    noise, asked = [], []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("request", lambda request: asked.append(request.url))

    def show(file):
        asked.clear()
        page.emulate_media(media="screen")
        page.goto(file.as_uri())
        assert (noise, [url for url in asked if url[:5] != "data:"]) == ([], [file.as_uri()])
        assert page.evaluate(CLIPPED) == []
        for link in page.locator("a[href^='./']").all():
            assert (file.parent / link.get_attribute("href")).is_file()
        page.emulate_media(media="print")
        page.set_viewport_size({"width": PRINTED, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED

    for language, headline, shift in (("en", "over the limit", "24.0*"), ("ru", "допуск", "24,0*")):
        write_comparison(comparison, tmp_path / language, language)
        show(tmp_path / language / "report.html")
        assert headline in page.locator("h2").first.inner_text()
        assert shift in page.locator("#table tr", has_text="C5").inner_text()
        assert (page.locator("#maps svg").count(), page.locator("#series svg").count()) == (2, 7)
        assert 4 <= len(re.findall(rb"/MediaBox", page.pdf(prefer_css_page_size=True))) <= 7

    show(tmp_path.joinpath(dam.release("dam-2025").location, "report.html"))
    assert page.locator("#verdict").get_attribute("data-verdict") == "error"
    assert page.locator("#deformation svg").count() == 2
    assert dam.release("dam-2022").manifest.checksum in page.locator("#deformation").inner_text()

    name = '</svg><img src="x">'
    for number in range(3):
        at = sites.places({"P": (0, 0, -4 * number)})
        levels = sites.observations(sites.levelling(at, np.random.default_rng(number)))
        office.publish("levels", {"levels.csv": levels, "survey.toml": f"aliases.P = '{name}'"})
    write_comparison(compare(office.archive, ["levels"], velocities=False), tmp_path / "named")
    show(tmp_path / "named/report.html")
    assert page.locator("img, script").count() == 0
    assert name in page.locator("#table").inner_text()

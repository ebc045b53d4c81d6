import csv
import io

from flows.publish.catalogue import catalogue_csv
from schemas import Survey
from schemas.tables import frame


def rows(names, **columns):
    tables = {
        "positions": frame("positions", {"station": names, "role": ["adjusted"] * len(names)}),
        "coordinates": frame("coordinates", {"station": names, **columns}),
    }
    data = catalogue_csv(Survey("s", tables=tables))
    return data, list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def test_names_stay_text():
    data, read = rows(["0152", "=1+1", "-5", 'a,"b"', "Лесная"])
    assert [row["station"] for row in read] == ["0152", "'=1+1", "'-5", 'a,"b"', "Лесная"]
    assert data.startswith(b"\xef\xbb\xbf")


def test_numbers_are_rounded_to_a_tenth_of_a_millimetre():
    north = [6082307.72996, -0.00004, 0.00006, float("nan")]
    latitude = [55.1234567896, 0.0, -3e-9, 1e-7]
    data, read = rows([*"abcd"], north=north, latitude=latitude)
    assert [row["north"] for row in read] == ["6082307.7300", "0.0000", "0.0001", ""]
    assert [float(row["latitude"]) for row in read] == [55.12345679, 0, -3e-9, 1e-7]
    assert read[0]["latitude"] == "55.123456790"
    assert data.startswith(b"station,system,role,north,east,")
    assert "x" not in read[0]

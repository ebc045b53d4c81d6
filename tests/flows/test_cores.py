import os

from benchmarks.network_files import write_survey
from benchmarks.networks import grid
from flows.publish.files import write_trial
from flows.trial import trial
from schemas import survey


def test_a_trial_gives_the_same_bytes_on_any_number_of_cores(tmp_path, monkeypatch):
    write_survey(grid(3000), tmp_path / "survey")
    monkeypatch.setattr(survey, "_WORTH_A_THREAD", 100)
    written = []
    for cores in (1, 3):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        write_trial(trial(tmp_path / "survey"), out := tmp_path / str(cores))
        written.append({path.name: path.read_bytes() for path in out.iterdir()})
    assert "positions.parquet" in written[0]
    assert written[0] == written[1]

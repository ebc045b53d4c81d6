"""What an output system's coordinates are worth, given the system that the survey rests on."""

import pytest

from flows.reproject import reproject
from tests.flows.control.simulated import control_of
from tests.flows.reproject.test_step import XYZ, adjusted, codes


def tied(system, outputs, tie="control", **settings):
    control = control_of(XYZ, system) if system else None
    survey = adjusted(XYZ, control, system, output={"systems": outputs}, **settings)
    return reproject(survey.add(summary={"adjustment": {"tie": tie}}))


def accuracies(survey):
    return [system["accuracy_from_tie"] for system in survey.summary["reprojection"]["systems"]]


def test_only_the_shifts_between_the_control_and_an_output_count():
    survey = tied("local", ["local", "sk42-gk", "sk95-gk"])
    assert accuracies(survey) == pytest.approx([0, 0, (3**2 + 1**2) ** 0.5])
    [finding] = survey["findings"].query("code == 'transformation_accuracy'").itertuples()
    assert "sk95-gk come from local by a transformation good to about 3.2 m" in finding.message


def test_positions_in_the_frame_take_the_whole_route_and_a_floating_survey_has_no_accuracy():
    outputs = ["wgs84", "sk95-gk"]
    assert accuracies(tied(None, outputs, "positions")) == pytest.approx([0, 1.25**0.5])
    assert accuracies(tied(None, outputs, "none")) == [None, None]


@pytest.mark.parametrize(
    ("system", "tie", "warned"),
    [("gsk2011", "control", False), ("itrf2014", "control", True), ("gsk2011", "none", True)],
)
def test_control_of_the_outputs_own_epoch_draws_no_warning(system, tie, warned):
    survey = tied(system, ["gsk2011-gk"], tie, frame="itrf2014", epoch=2024.5)
    assert ("other_epoch" in codes(survey)) == warned

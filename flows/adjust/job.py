"""One adjustment in hand: what its stages share, and the solver's refusals put in words."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flows.adjust import naming
from flows.progress import ProgressLog
from geocore.adjustment.coverage import Coverage
from geocore.adjustment.datum import Holds
from geocore.adjustment.iteration import Adjusted, ConvergenceError, Datum, iterate
from geocore.adjustment.models.observations import FRAME_NODES
from geocore.adjustment.models.sites import Earth
from geocore.adjustment.network import Network
from geocore.adjustment.solver.errors import CovarianceError, SingularError, TooLargeError
from geocore.arrays import FloatArray, IntArray
from geocore.errors import GeodesyError
from schemas.errors import SurveyError
from schemas.findings import Finding
from schemas.settings.adjustment import Adjustment
from schemas.survey import Survey


@dataclass
class Job:
    """A survey's network, starting coordinates (n, 3), and what its files hold (`stated`).

    `merit` (n,) ranks stations for holding in a minimal adjustment. `frames` names the other
    frames by their first node.
    """

    survey: Survey
    network: Network
    frames: dict[int, str]
    coverage: Coverage
    start: FloatArray
    stated: Holds
    merit: FloatArray
    findings: list[Finding] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    progress: ProgressLog = field(default_factory=ProgressLog)
    structure: Any = None

    @property
    def settings(self) -> Adjustment:
        return self.survey.settings.adjustment

    @property
    def earth(self) -> Earth:
        return self.network.earth

    def names(self, stations: IntArray) -> list[str]:
        return self.survey["stations"]["station"].iloc[stations].tolist()

    def run(self, network: Network, start: FloatArray, datum: Datum) -> Adjusted:
        """Adjusts `network`, with the ordering of the adjustment before."""
        adjusted = iterate(
            network,
            self.coverage,
            start,
            datum,
            limit=self.settings.max_iterations,
            structure=self.structure,
            progress=self.progress,
        )
        self.structure = adjusted.solution.structure
        return adjusted

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns the core's refusals, which know only numbers, into errors that name names."""
        try:
            yield
        except SingularError as error:
            raise self._singular(error.nodes) from None
        except ConvergenceError as error:
            raise self._unsettled(error) from None
        except CovarianceError as error:
            batch = self.network.batches[error.group]
            naming.refuse_rows(
                self.survey,
                batch.name,
                batch.rows[error.rows].ravel(),
                "has a covariance that, with its correlations, is not positive definite",
                "Export the session again with more digits, or without its dependent baselines.",
            )
        except TooLargeError as error:
            raise SurveyError(
                f"The network is too large for this machine: {error}",
                "Close other programs, use a machine with more memory, or adjust it in parts.",
            ) from None
        except GeodesyError as error:
            raise SurveyError(f"The network cannot be adjusted: {error}") from None

    def _singular(self, nodes: IntArray) -> SurveyError:
        for first, name in self.frames.items():
            if ((nodes >= first) & (nodes < first + FRAME_NODES)).any():
                return SurveyError(
                    f"The transformation of frame {name} cannot be estimated",
                    "It needs three stations, not in one line, in common with the rest.",
                )
        if (nodes >= self.network.nodes).any():
            cause = "The control is not enough to estimate scale and rotations"
            if released := [
                str(f.from_station) for f in self.findings if f.code == "control_released"
            ]:
                cause += f" without {naming.listed(released)}, which the other control contradicts"
            return SurveyError(
                cause,
                "They need three control stations that are not in one line. Add one, or set "
                "estimate_scale_rotation = false.",
            )
        stations = nodes[nodes < self.network.stations]
        # When the datum happens to rest on the loose station, it is all the others that move.
        still = np.setdiff1d(np.flatnonzero(self.coverage.adjusted), stations)
        cause = f"The observations do not determine {naming.stations(self.survey, stations)}"
        if 0 < len(still) < len(stations):
            cause += f" relative to {naming.stations(self.survey, still)}"
        return SurveyError(
            f"{cause}: the network is singular",
            "Add observations to these stations, hold them as control, or leave them out.",
        )

    def _unsettled(self, error: ConvergenceError) -> SurveyError:
        unknowns = np.zeros((self.network.nodes, 3))
        unknowns[: len(self.start)] = self.start
        worst = []
        if (sights := self.network.terrestrial) is not None:
            sights.orient(self.earth, unknowns)
            rows = np.flatnonzero(sights.used)
            misclosure = sights.linearise(self.earth, unknowns, rows).misclosure[:, 0]
            ratio = np.abs(misclosure) / np.sqrt(sights.covariance[rows, 0, 0])
            rows = rows[np.argsort(-ratio, kind="stable")[:3]]
            worst = naming.observation_facts(self.survey, "observations", rows)
        cause = (
            f"The adjustment does not converge: at iteration {error.iterations}, "
            f"{naming.stations(self.survey, error.stations)} still moved by up to "
            f"{error.step:.3g} m"
        )
        if worst:
            cause += ". Farthest from the starting coordinates are the "
            cause += naming.listed([naming.located(facts) for facts in worst])
        return SurveyError(
            cause,
            "Check those observations for a wrong name or unit, and the stations' preliminary "
            "coordinates. If all is right, raise max_iterations.",
        )

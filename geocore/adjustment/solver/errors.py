"""The ways a system of observation equations is refused. Each carries what is at fault."""

from geocore.arrays import IntArray
from geocore.errors import GeodesyError


class SingularError(GeodesyError):
    """`nodes` can move without changing any observation, in at least `defect` independent ways."""

    def __init__(self, nodes: IntArray, defect: int) -> None:
        super().__init__(nodes, defect)
        self.nodes = nodes
        self.defect = defect

    def __str__(self) -> str:
        return f"the observations and the datum do not determine nodes {_first_few(self.nodes)}"


class CovarianceError(GeodesyError):
    """`rows` of the equations numbered `group` cannot be given a weight."""

    def __init__(self, group: int, rows: IntArray) -> None:
        super().__init__(group, rows)
        self.group = group
        self.rows = rows

    def __str__(self) -> str:
        return (
            f"observations {_first_few(self.rows)} of group {self.group} have a value that is "
            "not finite or a covariance that is not positive definite"
        )


class TooLargeError(GeodesyError):
    """The factor needs more bytes than are available; `at_least` if only a part was counted."""

    def __init__(self, needed: int, available: int, at_least: bool = False) -> None:
        super().__init__(needed, available, at_least)
        self.at_least = at_least
        self.needed = needed
        self.available = available

    def __str__(self) -> str:
        return (
            f"the adjustment needs {'more than' if self.at_least else 'about'} "
            f"{self.needed / 1e9:.1f} GB of memory and {self.available / 1e9:.1f} GB is available"
        )


def _first_few(numbers: IntArray, shown: int = 10) -> str:
    listed = ", ".join(map(str, numbers[:shown]))
    return listed if len(numbers) <= shown else f"{listed} and {len(numbers) - shown} more"

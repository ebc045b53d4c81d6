"""The quality gates: integrity, covariance and closure, between ingest and adjustment."""

from flows.gates.judge import warm_up as warm_up
from flows.gates.step import gates

__all__ = ["gates"]

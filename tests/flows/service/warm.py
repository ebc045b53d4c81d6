"""Imported by the tests' fork server, so that no child pays for what every command loads."""

import gc

import great_expectations  # noqa: F401
import prefect.flow_engine
import prefect.main
import prefect.task_engine  # noqa: F401

import flows.cli.running
import flows.pipeline  # noqa: F401
from flows.gates import warm_up

warm_up()
gc.freeze()

"""Unattended running: the Prefect server, the inbox, holds, workers and notifications."""

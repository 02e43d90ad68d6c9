"""What runs, and when: one module for each flow. Each names what it offers in its `__all__`."""

from gnssclock.configs.prefect_environment import prepare_prefect

__all__ = ["backfill", "cli", "daily", "deployments", "issue", "score"]

prepare_prefect()

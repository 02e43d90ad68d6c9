"""One module for each step. A task reads from the store, calls gnsscore, and writes to the store."""

from gnssclock.configs.prefect_environment import prepare_prefect

prepare_prefect()

"""What runs, and when: one module for each flow."""

from gnssclock.configs.prefect_environment import prepare_prefect

prepare_prefect()

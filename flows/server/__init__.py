"""The processes beside the flows: Prefect's server with the report, and the runner of the schedules."""

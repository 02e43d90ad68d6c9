"""Prefect's record of past runs, which grows without end unless it is pruned."""

from datetime import datetime

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter

_PAGE = 200


def prune_runs(before: datetime, *, dry_run: bool = False) -> int:
    """Delete our ended runs from before `before`, with their tasks, logs and artifacts, and count them."""
    ours = FlowRunFilter.model_validate(
        {
            "tags": {"all_": ["gnssclock"]},
            "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}},
            "expected_start_time": {"before_": before},
        }
    )
    count = 0
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(
            flow_run_filter=ours, limit=_PAGE, offset=count if dry_run else 0
        ):
            count += len(runs)
            for run in () if dry_run else runs:
                client.delete_flow_run(run.id)
    return count

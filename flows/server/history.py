"""Prefect's record of past runs, which grows without end unless it is pruned."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound

ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
_PAGE = 200


def our_runs(
    states: Sequence[str], tags: Sequence[str] = (), before: datetime | None = None
) -> FlowRunFilter:
    return FlowRunFilter.model_validate(
        {
            "tags": {"all_": ["gnssclock", *tags]},
            "state": {"type": {"any_": list(states)}},
            "expected_start_time": {"before_": before},
        }
    )


def prune_runs(
    before: datetime, *, dry_run: bool = False, tags: Sequence[str] = (), states: Sequence[str] = ENDED
) -> int:
    """Delete our runs from before `before`, with their tasks, logs and artifacts, and count them."""
    old, count = our_runs(states, tags, before), 0
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(flow_run_filter=old, limit=_PAGE, offset=count if dry_run else 0):
            count += len(runs)
            if not dry_run:
                _delete(client, runs)
    return count


def _delete(client: SyncPrefectClient, runs: list[FlowRun]) -> None:
    """Prefect leaves a deleted run's artifacts behind. They go first, so that a kill strands none."""
    theirs = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run.id for run in runs]}})
    while artifacts := client.read_artifacts(artifact_filter=theirs, limit=_PAGE):
        for artifact in artifacts:
            with suppress(ObjectNotFound):  # another pruner was quicker
                client.delete_artifact(artifact.id)
    for run in runs:
        with suppress(ObjectNotFound):
            client.delete_flow_run(run.id)

"""The process that registers the deployments and runs them until it is stopped."""

import asyncio
import hashlib
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.exceptions import ObjectNotFound, TerminationSignal
from prefect.runner import Runner
from prefect.states import Crashed, State

from gnssclock.configs.prefect_environment import prefect_home
from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.deployments import NAME, SERVED, deployments
from gnssclock.flows.engine.alerts import alert_on_failure
from gnssclock.flows.live import live
from gnssclock.flows.server.children import follow_parent
from gnssclock.flows.server.history import our_runs, prune_runs
from gnssclock.tasks.record import chosen_streams
from gnsscore.files import in_turn

_RUNS_AT_ONCE = 2  # a long backfill leaves room for the schedules
_POLL_S = 5
_LIVE_RUNS_KEPT, _TIDY_EVERY_S = timedelta(days=1), 3600


def register(settings: Settings, config: Path | None) -> list[Runner]:
    """The store's deployments on the server, and what will run them."""
    general, for_live = _runner(_RUNS_AT_ONCE), _runner(1)  # so that `live` never waits for a long run
    with in_turn(prefect_home() / "deployments.lock"):  # else two services could both find the name free
        name = _name_for(settings.store)
        for deployment in deployments(settings, config):
            deployment.name = name
            (for_live if deployment.flow_name == live.name else general).add_deployment(deployment)
    if chosen_streams(settings):
        return [general, for_live]
    # A stream that the settings no longer name must leave no schedule behind.
    with suppress(ObjectNotFound), get_client(sync_client=True) as client:
        client.delete_deployment(client.read_deployment_by_name(f"{live.name}/{name}").id)
    return [general]


def _runner(limit: int) -> Runner:
    # Pausing on shutdown would lose the runs that are missed while it is down.
    return Runner(limit=limit, query_seconds=_POLL_S, pause_on_shutdown=False)


def _name_for(store: Path) -> str:
    """The first store on a server gets the plain name. Each keeps the name that it has."""
    served = DeploymentFilter.model_validate({"tags": {"all_": ["gnssclock", SERVED]}})
    with get_client(sync_client=True) as client:
        stores = {
            one.name: one.parameters.get("store") for one in client.read_deployments(deployment_filter=served)
        }
    own = f"{NAME}-{hashlib.sha256(bytes(store.resolve())).hexdigest()[:8]}"
    is_taken = NAME in stores and not _is_same(stores[NAME], store)
    return own if is_taken or own in stores else NAME


def _is_same(parameter: object, store: Path) -> bool:
    return Path(str(parameter)).resolve() == store.resolve()


def _close_orphans(store: Path) -> None:
    """Runs that were under way when the last runner died would stay "Running" for ever."""
    with get_client(sync_client=True) as client:
        for orphan in client.read_flow_runs(flow_run_filter=our_runs(["PENDING", "RUNNING"], [SERVED])):
            if _is_same(orphan.parameters.get("store"), store):
                crashed: State = Crashed(message="`gnssclock serve` stopped during this run")
                client.set_flow_run_state(orphan.id, crashed, force=True)
                alert_on_failure(None, orphan, crashed)


def forget_live_runs(settings: Settings, now: datetime) -> None:
    """Those that ended a day ago, and those whose turn has passed: the next run does all that they would."""
    with suppress(httpx.HTTPError):  # the server is away; next time
        prune_runs(now - timedelta(seconds=settings.issue.every_s), tags=[live.name], states=["SCHEDULED"])
        prune_runs(now - _LIVE_RUNS_KEPT, tags=[live.name])


async def _run(runners: list[Runner], settings: Settings) -> None:
    """Until any runner ends."""
    await asyncio.to_thread(forget_live_runs, settings, datetime.now(UTC))
    running = [asyncio.create_task(runner.start()) for runner in runners]
    while True:
        ended, _ = await asyncio.wait(running, timeout=_TIDY_EVERY_S, return_when=asyncio.FIRST_COMPLETED)
        if ended:
            return ended.pop().result()
        await asyncio.to_thread(forget_live_runs, settings, datetime.now(UTC))


def _main(store: str, config: str, folder: str) -> None:
    follow_parent()
    settings = load_settings(config or None, store=store, folder=folder or None)
    _close_orphans(settings.store)
    runners = register(settings, Path(config) if config else None)
    with suppress(KeyboardInterrupt, TerminationSignal):
        asyncio.run(_run(runners, settings))


if __name__ == "__main__":
    _main(*sys.argv[1:])

"""The process that registers the deployments and runs them until it is stopped."""

import asyncio
import hashlib
import sys
from contextlib import suppress
from pathlib import Path

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.states import Crashed, State

from gnssclock.configs.prefect_environment import prefect_home
from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.deployments import NAME, SERVED, deployments
from gnssclock.flows.engine.alerts import alert_on_failure
from gnssclock.flows.server.children import follow_parent
from gnssclock.flows.server.history import our_runs
from gnsscore.files import in_turn

_RUNS_AT_ONCE = 2  # a long backfill leaves room for the schedules
_POLL_S = 5


def register(settings: Settings, config: Path | None) -> list[Runner]:
    """The store's deployments on the server, and what will run them."""
    runner = _runner(_RUNS_AT_ONCE)
    with in_turn(prefect_home() / "deployments.lock"):  # else two services could both find the name free
        name = _name_for(settings.store)
        for deployment in deployments(settings, config):
            deployment.name = name
            runner.add_deployment(deployment)
    return [runner]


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


async def _run(runners: list[Runner]) -> None:
    await asyncio.gather(*(runner.start() for runner in runners))


def _main(store: str, config: str, folder: str) -> None:
    follow_parent()
    settings = load_settings(config or None, store=store, folder=folder or None)
    _close_orphans(settings.store)
    runners = register(settings, Path(config) if config else None)
    with suppress(KeyboardInterrupt, TerminationSignal):
        asyncio.run(_run(runners))


if __name__ == "__main__":
    _main(*sys.argv[1:])

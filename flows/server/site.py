"""What our routes know of the service that they are part of."""

from dataclasses import dataclass, field

import httpx

from gnssclock.configs.settings import Settings
from gnsscore.store.store import Store


@dataclass(frozen=True)
class Site:
    settings: Settings
    store: Store
    login: str | None = field(default=None, repr=False)
    """As "user:password". None only on loopback."""
    prefect_ui: str = ""
    """What a link into Prefect's UI starts with: nothing, if this process serves that too."""
    prefect_api: httpx.Client | None = None
    """A client of Prefect's REST API, logged in. Never call it from the event loop, which may serve it."""

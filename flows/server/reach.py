"""Why a Prefect server cannot be used, in the user's terms. Prefect's client raises httpx's errors."""

from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from gnsscore.errors import GnssClockError


def check_server() -> None:
    """Raises unless the configured server answers as Prefect's API does, and takes our login."""
    from prefect.client.orchestration import get_client

    with explaining_server_faults(), get_client(sync_client=True) as client:
        try:
            client.api_version()
        except ValueError:  # not JSON: a web page
            raise _unusable(client.api_url, _NOT_AN_API) from None


@contextmanager
def explaining_server_faults() -> Iterator[None]:
    """Also for a server that goes away in the midst of a run."""
    try:
        yield
    except (httpx.HTTPError, RuntimeError) as error:
        from prefect.settings import get_current_settings

        fault = error if isinstance(error, httpx.HTTPError) else error.__cause__
        api = httpx.URL(get_current_settings().api.url or "")
        if (
            isinstance(fault, httpx.HTTPStatusError | httpx.RequestError)
            and fault.request.url.netloc == api.netloc
        ):
            raise _unusable(api, _cause(fault)) from error
        raise


_NOT_AN_API = "is not Prefect's API: check PREFECT_API_URL, which usually ends in /api"


def _cause(fault: httpx.HTTPError) -> str:
    if not isinstance(fault, httpx.HTTPStatusError):
        return f"does not answer ({str(fault) or type(fault).__name__}): start it, or unset PREFECT_API_URL"
    status = fault.response.status_code
    if status in (401, 403):
        return "refuses the login: set PREFECT_API_AUTH_STRING to its USER:PASSWORD"
    return (
        _NOT_AN_API if status in (404, 405) or status < 400 else f"answers with status {status}: see its log"
    )


def _unusable(api: httpx.URL, cause: str) -> GnssClockError:
    return GnssClockError(f"the Prefect server at {str(api.copy_with(userinfo=b'')).rstrip('/')} {cause}")

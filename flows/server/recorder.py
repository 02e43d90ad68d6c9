"""The process that records the streams for `serve`."""

import logging
import sys

from gnssclock.configs.settings import load_settings
from gnssclock.flows.server.children import follow_parent
from gnssclock.tasks.record import record_streams
from gnsscore.errors import GnssClockError


def _main(store: str, config: str) -> None:
    follow_parent()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s recorder: %(message)s")
    try:
        record_streams(load_settings(config or None, store=store))
    except GnssClockError as error:
        sys.exit(f"recorder: {error}")


if __name__ == "__main__":
    _main(*sys.argv[1:])

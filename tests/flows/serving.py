"""`gnssclock serve`, for as long as a block lasts."""

import os
import signal
import subprocess
from contextlib import contextmanager

import psutil

from tests.flows.stores import assert_all_end, command

PASSWORD = "correct horse"
LOGIN = ("gnssclock", PASSWORD)


@contextmanager
def serving(config, store, stop=signal.SIGTERM, **env):
    arguments = command("serve", "--config", config, "--store", store, "--port", 0)
    env = os.environ | {"PREFECT_HOME": str(store.parent / "prefect"), "GNSSCLOCK_PASSWORD": PASSWORD} | env
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, env=env) as process:
        try:
            yield [process.stdout.readline().split()[-1] for _ in ("dashboard", "report")]
        finally:
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(stop)
            process.communicate(timeout=120)
    assert process.returncode == (-stop if stop == signal.SIGKILL else 0)
    assert_all_end(children)

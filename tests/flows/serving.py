"""`gnssclock serve`, for as long as a block lasts, and clients that poll it."""

import os
import signal
import subprocess
import threading
from collections import defaultdict
from contextlib import contextmanager

import httpx
import psutil

from gnsscore.store.latest import ENDINGS
from tests.flows.stores import assert_all_end, command

PASSWORD = "correct horse"
LOGIN = ("gnssclock", PASSWORD)


@contextmanager
def serving(config, store, stop=signal.SIGTERM, user=None, **env):
    arguments = command("serve", "--config", config, "--store", store, "--port", 0)
    env = os.environ | {"PREFECT_HOME": str(store.parent / "prefect"), "GNSSCLOCK_PASSWORD": PASSWORD} | env
    env = {name: value for name, value in env.items() if value is not None}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, env=env, user=user) as process:
        try:
            yield [process.stdout.readline().split()[-1] for _ in ("dashboard", "report")]
        finally:
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(stop)
            process.communicate(timeout=120)
    assert process.returncode == (-stop if stop == signal.SIGKILL else 0)
    assert_all_end(children)


@contextmanager
def polling(url, clients=20, pause_s=0.2):
    """Yields, by ending and status, how often each body came. An exception counts as a status."""
    got, stop = defaultdict(lambda: defaultdict(int)), threading.Event()

    def poll(client, ending):
        while not stop.wait(pause_s):
            try:
                answer = client.get(f"/clocks/forecast/latest.{ending}")
                got[ending, answer.status_code][answer.content] += 1
            except httpx.HTTPError as error:
                got[ending, repr(error)][b""] += 1

    with httpx.Client(base_url=url, auth=LOGIN, timeout=120) as client:
        threads = [threading.Thread(target=poll, args=(client, ENDINGS[n % 5])) for n in range(clients)]
        for thread in threads:
            thread.start()
        try:
            yield got
        finally:
            stop.set()
            for thread in threads:
                thread.join()

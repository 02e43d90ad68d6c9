"""Decoding beside pyrtcm; and a simulated day of 100 satellites at 5 s, recorded and parsed."""

import io
import tempfile
import threading
import time
from datetime import date
from pathlib import Path

import numpy as np
from pyrtcm import RTCMReader

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.download import download_day
from gnssclock.tasks.opening import open_job
from gnssclock.tasks.parse import parse_day
from gnssclock.tasks.record import record_streams
from gnsscore.formats.corrections.recording import decode_recording
from gnsscore.formats.corrections.ssr import LAYOUTS
from gnsscore.simulation import simulate_stream
from gnsscore.simulation.caster import Caster
from gnsscore.store.layout import Key, Step
from gnsscore.store.recordings import append_recording
from tests.benchmarks.harness import cpu_seconds, peak_bytes, real_data, show_ratio
from tests.gnsscore.formats.corrections.made_up import only, walking_clocks

DAY = date(2024, 3, 5)
EPHEMERIDES = (1019, 1020, 1042, 1046)


def decode(content):
    recording = decode_recording(Path(), content)
    return recording.corrections(recording.messages, np.arange(len(recording.messages)))


def decoding(name):
    """Only the messages that we read, since pyrtcm would decode the biases too."""
    content = only(
        (real_data() / "streams" / name).read_bytes(), *EPHEMERIDES, *(each.number for each in LAYOUTS)
    )
    peer_s = cpu_seconds(lambda: sum(1 for _ in RTCMReader(io.BytesIO(content))), 1)
    show_ratio(
        f"{name}, {len(content) // 1000} kB", cpu_seconds(lambda: decode(content)), "pyrtcm", peer_s, 20
    )


def settings_of(store, address="tcp://127.0.0.1:9"):
    return load_settings(store=store, sources=["live"], stream={"live": {"corrections": address}})


def recording(store, batches):
    """The caster sends as fast as the recorder takes."""
    stop, size = threading.Event(), sum(len(frames) for _, frames in batches)
    with Caster() as caster:
        recorder = threading.Thread(target=record_streams, args=(settings_of(store, caster.address), stop))
        recorder.start()
        while not caster.listeners:
            time.sleep(0.01)

        def send_all():
            for first in range(0, len(batches), 4):
                caster.send(b"".join(frames for _, frames in batches[first : first + 4]))
            while sum(path.stat().st_size for path in store.rglob("*.rtcm3")) < size:
                time.sleep(0.05)

        peak = peak_bytes(send_all)
        stop.set()
        recorder.join()
    print(f"recording {size / 1e6:.0f} MB: peak memory {peak / 1e6:.1f} MB")


def parsing(store, batches):
    """The ephemerides come every 5 s, as a caster of them sends them."""
    job, ephemerides = open_job(settings_of(store)), b""

    def hear(some):
        nonlocal ephemerides
        for heard, frames in some:
            ephemerides = only(frames, *EPHEMERIDES) if len(frames) > 5000 else ephemerides
            append_recording(job.store, "live", "corrections", "", heard, frames)
            append_recording(job.store, "live", "ephemerides", "", heard, ephemerides)

    def refresh():
        download_day(job, "live", DAY)
        parse_day(job, "live", DAY)

    hear(batches[:-60])
    peak = peak_bytes(refresh)
    job.store.path(Key(Step.PARSED, "live", DAY)).unlink()
    whole_s = cpu_seconds(refresh, 1)
    hear(batches[-60:])
    again_s, size = cpu_seconds(refresh, 1), sum(path.stat().st_size for path in store.rglob("*.rtcm3"))
    print(
        f"parsing {size / 1e6:.0f} MB: {whole_s:.1f} s, peak memory {peak / 1e6:.0f} MB; "
        f"5 min more, at the end of an hour: {again_s:.2f} s"
    )


def main():
    decoding("format-samples/bds-clk.rtcm")
    decoding("galileo-has-2023-08-17/idd2023229c.rtc")
    satellites = [f"{system}{slot:02}" for system in "CEGR" for slot in range(1, 26)]
    batches = simulate_stream(walking_clocks(DAY, minutes=1440, satellites=satellites)).batches
    for measure in (recording, parsing):
        for part in (batches[: len(batches) // 4], batches):
            with tempfile.TemporaryDirectory() as folder:
                measure(Path(folder), part)


if __name__ == "__main__":
    main()

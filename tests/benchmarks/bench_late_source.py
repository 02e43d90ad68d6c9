"""What a source that is 3 h late gains for a main source with gaps: our scheme beside the published one."""

import warnings

from gnsscore.forecast import LateSource
from gnsscore.forecast.studies import extended_study
from gnsscore.formats import read_clocks
from gnsscore.time import HOUR_S
from tests.benchmarks.harness import real_data

MOSCOW = (55.8, 37.6)
SCHEMES = (("auto", "robust"), ("kalman", "robust"), ("kalman", "published"))


def main():
    warnings.simplefilter("ignore")
    folder = real_data() / "products" / "three-sources-2019-03"
    final = read_clocks(sorted(folder.glob("COD*")), systems=["R"], orbits=True)
    rapid = read_clocks(sorted(folder.glob("GFZ*")), systems=["R"])
    print("GLONASS, the median satellite's gain (and its RMS in ns) at 1, 3, 6 and 12 h")
    for title, clocks, station in (
        ("GFZ, the view from Moscow", rapid, MOSCOW),
        ("GFZ, one pass an orbit", rapid, None),
        ("CODE itself, one pass an orbit", final, None),
    ):
        late = [LateSource(clocks, 3 * HOUR_S)]
        for model, alignment in SCHEMES:
            tables = extended_study(final, late=late, model=model, station=station, alignment=alignment)
            rows = tables["late_source"].itertuples()
            cells = "".join(f"{row.gain:6.0%} ({row.joined_rms_s * 1e9:.2f})" for row in rows)
            print(f"{title:32}{model:8}{alignment:10}{cells}")


if __name__ == "__main__":
    main()

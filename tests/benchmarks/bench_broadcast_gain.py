"""What broadcast clocks add to precise ones that are some hours old, on three real days."""

import warnings

import numpy as np

from gnsscore.forecast import make_model
from gnsscore.forecast.extended.scheme import Scheme
from gnsscore.forecast.scoring.truth import Products, without_common
from gnsscore.formats import read_clocks
from gnsscore.sources import Source, Tier
from gnsscore.time import HOUR_S, gps_seconds
from tests.benchmarks.harness import real_data


def rms_an_hour_ahead(sources, truth):
    scheme, model = Scheme(sources), make_model("auto")
    origins_s = gps_seconds(truth.time.values[0]) + HOUR_S * np.arange(36, 71, 2)
    made = [scheme.predict(model, origin_s, np.array([1.0 * HOUR_S]))[0].bias[0] for origin_s in origins_s]
    errors = made - Products(scheme.satellites, lambda name: truth).at("truth", origins_s + HOUR_S)
    return np.sqrt(np.nanmean(without_common(errors, scheme.satellites) ** 2, axis=0))


def main():
    warnings.simplefilter("ignore")
    folder = real_data() / "products" / "three-sources-2019-03"
    for system in ("GLONASS", "GPS"):
        final, sent = (read_clocks(sorted(folder.glob(name)), systems=[system]) for name in ("COD*", "brdc*"))
        broadcast = {Source("sent", "", Tier.BROADCAST, 0, 0): sent.reindex(satellite=final.satellite)}
        for hours in (4, 18):
            precise = {Source("final", "", Tier.FINAL, hours * HOUR_S, 0): final}
            ratios = rms_an_hour_ahead(precise | broadcast, final) / rms_an_hour_ahead(precise, final)
            print(f"{system}, precise clocks {hours} h old: median gain {1 - np.nanmedian(ratios):.0%}")


if __name__ == "__main__":
    main()

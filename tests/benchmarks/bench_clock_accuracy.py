"""Our alignment and normalization beside the published ones, on real products; the intervals' coverage."""

from gnsscore.clocks import align, normalize
from tests.benchmarks.harness import real_data
from tests.gnsscore.clocks.trials import (
    NS,
    common_midnight_steps,
    coverage,
    detection_counts,
    hidden_pass_errors,
    pooled_rms,
    real,
)

PLANTED_IN = {"30 s": "three-centres*/*CLK*", "5 min": "gfz-2021-12/*", "15 min": "wuhan-2019-04/*"}


def alignment(data):
    gfz, code = real(data, "three-sources-2019-03/GFZ*"), real(data, "three-sources-2019-03/COD*")
    print(f"GFZ less CODE as they come: {pooled_rms(gfz.clock_bias - code.clock_bias) / NS:.1f} ns RMS")
    for method in ("robust", "published"):
        left = (align(gfz, code, method=method).clock_bias - code.clock_bias) / NS
        middle = float((left**2).mean("time").median() ** 0.5)
        hidden = hidden_pass_errors(gfz, code, method).median() / NS
        print(f"  {method}: {pooled_rms(left):.3f} ns, median {middle:.3f}, where hidden {hidden:.3f}")


def detection(data):
    for system in "RGE":
        for sampling, pattern in PLANTED_IN.items():
            for method in ("adaptive", "published"):
                counts = detection_counts(real(data, pattern, system), method, per_day=3)
                found, flagged = counts.found / counts.planted, counts.flagged / counts.others
                print(f"{system} {sampling} {method}: {found:.1%} of {counts.planted}, {flagged:.3%} flagged")


def midnights(data):
    clocks = real(data, "gfz-2021-12/*")
    series = {"as it comes": clocks} | {
        name: normalize(clocks, method=name) for name in ("adaptive", "published")
    }
    for name, each in series.items():
        print(f"largest common midnight step, {name}: {abs(common_midnight_steps(each)).max() / NS:.2f} ns")
    clocks = real(data, "code-2020-09/*")
    change = normalize(clocks).clock_bias - normalize(clocks.drop_sel(satellite="R26")).clock_bias
    print(f"R26 moves its neighbours by at most {abs(change).max() / NS:.4f} ns")


def intervals():
    for missing in (0, 0.05):
        shares = (f"{coverage(alpha, missing=missing).covered.mean():.1%}" for alpha in range(2, -3, -1))
        print(f"95 % intervals, white PM to random-walk FM, {missing:.0%} missing, cover:", *shares)


if __name__ == "__main__":
    for trial in (alignment, detection, midnights):
        trial(real_data())
    intervals()

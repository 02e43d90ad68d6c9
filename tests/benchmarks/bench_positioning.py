"""RTKLIB's position of a real station with final, forecast and broadcast clocks."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import real_data
from tests.gnsscore.forecast.positioning import Station, rms_m


def main():
    with tempfile.TemporaryDirectory() as folder:
        station = Station(real_data(), Path(folder))
        final = station.write(station.final, "final.clk")
        truth = station.positions(station.orbits, final, mode="ppp-static", systems=1)[-1]
        clocks = {"final": final} | {
            f"forecast every {hours} h": station.write(station.forecasts(hours), f"every{hours}.clk")
            for hours in (1, 6, 24)
        }
        print("3D RMS in m (epochs): code positions, then GPS phase positions, about the static final one")
        for name, path in [*clocks.items(), ("broadcast", None)]:
            files, ephemeris = ([station.orbits, path], "precise") if path else ([], "brdc")
            solved = {
                label: station.positions(*files, ephemeris=ephemeris, systems=systems)
                for label, systems in (("GPS", 1), ("GPS+GLONASS", 5))
            }
            figures = [f"{label} {rms_m(found, truth):.2f} ({len(found)})" for label, found in solved.items()]
            moving = station.positions(*files, ephemeris=ephemeris, mode="ppp-kine", systems=1)[24:]
            figures.append(f"kinematic {rms_m(moving, truth):.2f} ({len(moving)})")
            static = station.positions(*files, ephemeris=ephemeris, mode="ppp-static", systems=1)
            print(f"  {name:20}", *figures, f"static {np.linalg.norm(static[-1] - truth):.2f}", sep="   ")


if __name__ == "__main__":
    main()

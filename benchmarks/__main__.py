"""Run the named sections, or all, and write each one's figures to benchmarks/results/."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import floors, large, methods, peers, profiles, runs, studies
from benchmarks.measuring import RESULTS, machine
from simstudy.files import as_text, csv_text, write_atomically
from simstudy.report.tables.formats import align

SECTIONS = {
    "peers": peers.built_in,
    "own-statistic": peers.own_statistic,
    "floors": floors.floors,
    "thesis": studies.thesis,
    "studies": studies.slices,
    "profiles": profiles.profiles,
    "start": runs.start,
    "scaling": runs.scaling,
    "large": large.large,
    "error-against-time": methods.error_against_time,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"unknown section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    write_atomically(RESULTS / "machine.txt", machine())
    for name in sys.argv[1:] or SECTIONS:
        with threadpool_limits(1):
            found = list(SECTIONS[name]())
        rows = [
            [as_text(float(f"{v:.4g}") if isinstance(v, float) else v) for v in row]
            for row in found
        ]
        write_atomically(RESULTS / f"{name}.csv", csv_text(rows))
        print(f"\n{name}\n{align(rows)}", flush=True)

"""Print the tables of closed-loop accuracy in docs/verification.md."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

import sim
from tests.missions.flying import ORBITS, distant_start, far_approach, fly, variant


def rows(folder):
    examples = [fly(sim.load(f"pn_e0{k}")).miss_m for k in range(6)]
    yield "Worst miss of the paper's six examples", f"{1e3 * max(examples):.2g} mm"
    for label, forces in (("two-body", []), ("with J2", ["j2"])):
        flights = [far_approach(folder, name, side, forces) for name in ORBITS for side in (-1, 1)]
        worst = max(fly(scenario).miss_m for scenario in flights)
        yield f"Worst miss in those orbits, {label}", f"{1e3 * worst:.2g} mm"

    dispersed = sim.load("dispersed")
    runs = [fly(dispersed, case) for case in range(1000)]
    fuel = np.percentile([1e3 * run.total_dv_m_s for run in runs], [50, 99])
    miss = np.percentile([np.inf if run.miss_m is None else run.miss_m for run in runs], 99)
    yield "`dispersed`, 1,000 cases: arrived", sum(r.outcome == "arrived" for r in runs)
    yield "Its miss, 99th percentile", f"{miss:.3f} m"
    yield "Its fuel, median and 99th percentile", "{:.1f}, {:.1f} mm/s".format(*fuel)
    yield "Its least range", f"{min(run.min_range_m for run in runs):.1f} m"

    audited = [fly(dispersed, case, audited=True) for case in range(200)]
    least = min(run.min_range_if_lost_m for run in audited)
    yield "Its least range with the thrusters lost after any burn, 200 cases", f"{least:.1f} m"
    least = np.inf
    for case, run in enumerate(audited):
        burn = next(burn for burn in run.burns if burn.name == "M5")
        loss = {"kind": "thrusters_lost", "t_s": burn.start_s + burn.duration_s * case / 200}
        least = min(least, fly(variant(folder, "dispersed", faults=[loss]), case).min_range_m)
    yield "The same with them lost inside M5, against its 30 m sphere", f"{least:.1f} m"


def distant_rows(folder):
    """How many of 500 drawn missions arrive, from each distance."""
    worst = 0.0
    for strategy, km in itertools.product(("drift", "optimal", "out_of_plane"), (500, 2000)):
        cells = []
        for e_range in ((0, 0.3), (0.3, 0.6), (0.6, 0.9)):
            runs = [fly(distant_start(folder, k, strategy, km, e_range)) for k in range(500)]
            misses = [run.miss_m for run in runs if run.outcome == "arrived"]
            cells.append(len(misses))
            worst = max(worst, *misses) if e_range[0] == 0 else worst
        yield f'| "{strategy}" | {km:,} km | {" | ".join(map(str, cells))} |'
    yield f"\nUp to e = 0.3, the worst miss among those that arrive is {1e3 * worst:.0f} mm."


if __name__ == "__main__":
    print("| figure | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows(Path(scratch)):
            print("| {} | {} |".format(*row))
        print(
            "\n| strategy | from | e up to 0.3 | 0.3 to 0.6 | 0.6 to 0.9 |\n|---|---|---|---|---|"
        )
        print(*distant_rows(Path(scratch)), sep="\n")

"""Far transfers with weak thrust. `python -m tests.missions.far_transfers` prints their table."""

import tempfile
from pathlib import Path

import sim
from tests.missions.flying import fly, variant

TRANSFERS = (
    ("350 km circle", {"a_km": 6728}, "550 km circle", {"a_km": 6928}, 1.0),
    ("350 km circle", {"a_km": 6728}, "550 km circle", {"a_km": 6928}, 5.0),
    ("350 km circle", {"a_km": 6728}, "411 × 688 km", {"a_km": 6928, "e": 0.02}, 1.0),
    ("350 km circle", {"a_km": 6728}, "geosynchronous", {"a_km": 42164}, 100.0),
    ("transfer orbit", {"a_km": 24400, "e": 0.727}, "geosynchronous", {"a_km": 42164}, 20.0),
)


def far(folder, chaser, target, thrust_n, **tables):
    plane = {"e": 0.0, "i_deg": 53, "raan_deg": 0, "argp_deg": 0, "true_anomaly_deg": 0}
    guidance = {"strategy": "cotangential", "step_s": 10, "first_burn_s": 0, "drift_orbits": None}
    return variant(
        folder,
        target=plane | target,
        chaser=plane | chaser,
        goal={"kind": "orbit"},
        guidance=guidance | tables.pop("guidance", {}),
        safety={"keep_out_m": 0},
        thrusters={"thrust_n": thrust_n, "isp_s": 220} if thrust_n else None,
        **tables,
    )


def main():
    print("| from | to | thrust | two-body | with J2 |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        for start, chaser, goal, target, thrust_n in TRANSFERS:
            folder, cells = Path(name), [start, goal, f"{thrust_n:g} N"]
            impulsive = sim.plan(far(folder, chaser, target, None)).total_dv_m_s
            for forces in ([], ["j2"]):
                run = fly(far(folder, chaser, target, thrust_n, truth={"forces": forces}))
                ratio = f"{run.total_dv_m_s / impulsive:.2f}"
                cells.append(ratio if run.outcome == "arrived" else run.outcome)
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

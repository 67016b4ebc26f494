"""Prints the tables of gaps and success rates in docs/algorithms/optimal.md."""

from dataclasses import replace

import numpy as np

from gnc.status import Status
from tests.gnc.planning import cut_burns
from tests.gnc.planning.cones import (
    hold_point,
    least_range,
    random_problem,
    random_rendezvous,
    small_burns,
)


def _split(rng):
    problem = random_problem(rng, orbits=(0.3, 50))
    return replace(problem, max_burn=problem.solve().cost / rng.uniform(1, 25))


def _tight(rng):
    problem = random_rendezvous(rng)
    orbit, tf, horizon = problem.orbit, problem.tf, 3 * problem.period
    first = least_range(orbit, problem.coasted, tf, 0, horizon)
    last = least_range(orbit, problem.goal, tf, tf, tf + horizon)
    return replace(problem, keep_out=0.95 * min(first, last))


FAMILIES = {
    "any transfer, no sphere": random_problem,
    "split into up to 25 burns, 1 s apart": _split,
    "from up to 25 km to a safe orbit, 30 m sphere": random_rendezvous,
    "the same, sphere at 95% of the start's and goal's least range": _tight,
    "to a hold point 40 m ahead at its nearest, 30 m sphere": lambda rng: hold_point(
        random_rendezvous(rng)
    ),
    "the same, split into 8 burns": lambda rng: small_burns(hold_point(random_rendezvous(rng))),
}
CUT_FAMILIES = {
    "from up to 25 km to a safe orbit": cut_burns.safe_orbit,
    "to a drift-free formation": cut_burns.formation,
    "the ends of a drawn safe plan, where the optimum is unsafe": cut_burns.known_to_exist,
    "from up to 25 km to rest on the V-bar, 50 to 200 m away": cut_burns.approach,
    "the same, with burns of at most 1/8 of the optimum": cut_burns.split_burns,
    "V-bar hops from 0.1 to 2 km to such a point": cut_burns.hop,
}


def _shown(percentages):
    figures = np.percentile(percentages, [50, 90, 100])
    return " | ".join(f"{float(f'{x:.2g}'):g}%" for x in figures)


def with_cut_burns(count=200):
    print("| problems | solved | extra Δv: median | 90% | worst | median calls |")
    print("|---|---|---|---|---|---|")
    for name, draw in CUT_FAMILIES.items():
        rng, extra, calls = np.random.default_rng(0), [], []
        for _ in range(count):
            problem = draw(rng)
            plan = problem.solve()
            calls.append(plan.calls)
            if plan.status == Status.OK:
                cut_burns.check_safe(problem, plan)
                extra.append(100 * (plan.cost / plan.work["free_dv_m_s"][0] - 1))
        print(f"| {name} | {len(extra)} of {count} | {_shown(extra)} | {np.median(calls):.0f} |")


def main(count=300):
    print("| problems | solved | optimum unsafe | gap: median | 90% | worst |")
    print("|---|---|---|---|---|---|")
    for name, draw in FAMILIES.items():
        rng, solved, unsafe, gaps = np.random.default_rng(0), 0, 0, []
        for _ in range(count):
            problem = draw(rng)
            plan, free = problem.solve(), replace(problem, keep_out=0).solve()
            unsafe += problem.keep_out > 0 and problem.least_range(free) < problem.keep_out
            if plan.status == Status.OK:
                problem.check(plan)
                assert (
                    not problem.keep_out or problem.least_range(plan) > 0.999999 * problem.keep_out
                )
                solved += 1
                gaps.append(100 * (plan.cost / plan.bound - 1) if plan.cost else 0)
        print(f"| {name} | {solved} of {count} | {unsafe} | {_shown(gaps)} |")


if __name__ == "__main__":
    main()
    print()
    with_cut_burns()

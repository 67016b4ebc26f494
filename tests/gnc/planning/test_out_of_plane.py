import math

import numpy as np
import pytest
from scipy.optimize import linprog

from gnc.planning.out_of_plane import Case, add_out_of_plane, out_of_plane, primer, primer_peak
from gnc.planning.table import MAIN, MAX_BURNS, TABLE, add_burn, burn_name, label
from gnc.status import Status
from tests.gnc import twobody

PROBA3, GTO = twobody.ellipse(37039887, 0.80621), twobody.ellipse(24616000, 0.73074)


def change(orbit, start, end, initial, final):
    """ΔC5 and ΔC6 from y and ẏ at both ends."""

    def elements(anomaly, state):
        s, c, e = math.sin(anomaly), math.cos(anomaly), orbit.e
        rate = orbit.n / (1 - e * e) ** 1.5
        return np.linalg.solve([np.array([s, -c]) / (1 + e * c), [rate * (e + c), rate * s]], state)

    return orbit, start, end, *(elements(end, final) - elements(start, initial))


EXAMPLES = [
    change(PROBA3, 2.042, 3 * math.pi, (-5000, 0.5), (20, 0.2)),
    change(PROBA3, 2.042, 4 * math.pi, (-5000, 0), (20, 0.2)),
    change(GTO, 0.1 * math.pi, 5.2, (10000, -3), (0, 0)),
    change(GTO, 0.1 * math.pi, 3.0, (10000, -3), (0, 0)),
]


def effects(orbit, anomalies):
    """ΔC5 and ΔC6 for unit burns, from the turn of the angular momentum."""
    e, p = orbit.e, orbit.a * (1 - orbit.e**2)
    radius = p / (1 + e * np.cos(anomalies))
    return p * radius / math.sqrt(twobody.MU * p) * np.array([np.cos(anomalies), np.sin(anomalies)])


def cost(plan):
    return abs(plan.dv1) + abs(plan.dv2)


def least_on_grid(orbit, anomalies, dc, limit=None):
    columns = effects(orbit, anomalies)
    both = np.hstack([columns, -columns])
    return linprog(np.ones(both.shape[1]), A_eq=both, b_eq=dc, bounds=(0, limit)).fun


def certified(orbit, start, end, *dc):
    """The plan, once it is shown to reach `dc` and to meet its own lower bound."""
    plan = out_of_plane(orbit, start, end, *dc)
    assert plan.status == Status.OK
    assert start <= plan.anomaly1 <= plan.anomaly2 <= min(end, start + math.tau)
    reached = effects(orbit, np.array([plan.anomaly1, plan.anomaly2])) @ [plan.dv1, plan.dv2]
    assert np.linalg.norm(reached - dc) <= 2e-10 * np.linalg.norm(dc)
    x = np.linspace(start, end, 300)
    values = (plan.lambda2 * np.cos(x) - plan.lambda1 * np.sin(x)) / (1 + orbit.e * np.cos(x))
    assert abs(values).max() <= 1 + 1e-9
    bound = orbit.n / (1 - orbit.e**2) ** 1.5 * (plan.lambda1 * dc[1] - plan.lambda2 * dc[0])
    # A node within rounding of an edge is moved onto it, and λ is the price of what that leaves.
    slack = math.hypot(*plan[6:]) * np.linalg.norm(reached - dc) / np.linalg.norm(dc)
    assert cost(plan) == pytest.approx(bound, rel=1e-9 + 2 * slack / (1 - orbit.e))
    return plan


@pytest.mark.parametrize(
    ("index", "case", "burns"),
    [
        (0, Case.A, (2.5085, -0.6975, 3.7747, 0.1629)),
        (1, Case.B, (2.7773, -0.5323, 2.7773, 0)),
        (2, Case.A, (2.3902, 3.1060, 3.8930, -3.1668)),
        (3, Case.C2, (1.8924, 7.8311, 3, -0.9261)),
    ],
)
def test_the_papers_examples(index, case, burns):
    plan = certified(*EXAMPLES[index])
    assert plan.case == case
    assert plan[2:6] == pytest.approx(burns, abs=1e-4)
    e = EXAMPLES[index][0].e
    assert primer(e, plan.anomaly1, *plan[6:]) == pytest.approx(-np.sign(plan.dv1))


def test_the_burns_work_on_two_body_motion():
    orbit, start, end, *_ = EXAMPLES[3]
    plan = out_of_plane(*EXAMPLES[3])
    r, v = twobody.state(orbit.a, orbit.e, 0, 0, 0, start)
    chaser = r - [0, 0, 10000], v + np.array([0, 0, 3])
    times = [twobody.mean_anomaly(x, orbit.e) / orbit.n for x in (start, plan.anomaly1, end)]
    for dt, dv in zip(np.diff(times), (plan.dv1, plan.dv2), strict=True):
        chaser = twobody.burn(*twobody.coast(*chaser, dt), (0, dv, 0))
    assert abs(chaser[0][2]) < 1.0
    assert abs(chaser[1][2]) < 1e-4


def test_every_case_is_certified_and_none_costs_more_than_a_linear_program():
    rng = np.random.default_rng(1)
    seen = dict.fromkeys(set(Case) - {Case.NONE}, 0)
    for k in range(3000):
        orbit = twobody.ellipse(2e7, rng.uniform(0, 0.95))
        start, dc = rng.uniform(-7, 7), rng.normal(size=2) * 100
        # C3 and C4 need a window a little over π.
        end = start + (rng.uniform(0.05, 7) if k % 2 else rng.uniform(math.pi, 5.5))
        plan = certified(orbit, start, end, *dc)
        seen[plan.case] += 1
        if seen[plan.case] <= 12:
            least = least_on_grid(orbit, np.linspace(start, end, 400), dc)
            assert least * (1 - 2e-3) < cost(plan) <= least * (1 + 1e-9)
    assert min(seen.values()) >= 5


@pytest.mark.parametrize("e", [0.0, 1e-12, 1e-6, 0.3, 0.95])
@pytest.mark.parametrize("width", [1e-4, math.pi - 1e-7, math.pi, math.pi + 1e-7, 4.0, math.tau])
def test_nodes_on_edges_and_windows_of_half_a_turn(e, width):
    orbit = twobody.ellipse(2e7, e)
    for start in [*np.arange(-4, 4) * math.pi / 4, math.acos(-e), -math.acos(-e), 2.0, 400.0]:
        for node in (start, start + width, start + math.pi, start + 1, 0.0, math.pi / 2):
            certified(orbit, start, start + width, 100 * math.cos(node), 100 * math.sin(node))


def test_ties_on_a_circular_orbit():
    orbit = twobody.ellipse(2e7, 0.0)

    def place(start, end, node):
        plan = out_of_plane(orbit, start, end, math.cos(node), math.sin(node))
        assert (plan.case, plan.dv2) == (Case.B, 0)
        return plan.anomaly1

    for sign in (0, math.pi):
        assert place(0.0, 7.0, 1.0 + sign) == pytest.approx(1 + math.pi)
        assert place(0.0, 7.0, 2.0 + sign) == pytest.approx(2)
        assert place(0.0, 4.0, 1.0 + sign) == pytest.approx(1)
        assert place(2.0, 7.0, 2.0 + sign) == pytest.approx(2 + math.pi)
        assert place(0.0, 7.0, math.pi / 2 + sign) == pytest.approx(math.pi / 2)


def test_no_change_and_no_window():
    assert out_of_plane(GTO, 1.0, 1.0, 0.0, 0.0) == (Status.OK, Case.NONE, 1, 0, 1, 0, 0, 0)
    assert certified(GTO, 1.0, 1.0, math.cos(1), math.sin(1)).case == Case.B
    for end, dc5 in ((1.0, 5.0), (0.5, 5.0), (9.0, math.nan), (math.nan, 5.0)):
        assert out_of_plane(GTO, 1.0, end, dc5, 0.0)[:4] == (Status.UNREACHABLE, Case.NONE, 1, 0)


def test_the_primers_peak_is_that_of_dense_sampling():
    rng = np.random.default_rng(2)
    for e, start, width, lambda1, lambda2 in rng.uniform(
        (0, -7, 0, -1, -1), (0.95, 7, 7, 1, 1), (200, 5)
    ):
        x = np.linspace(start, start + width, 5000)
        sampled = abs((lambda2 * np.cos(x) - lambda1 * np.sin(x)) / (1 + e * np.cos(x))).max()
        peak = primer_peak(e, start, start + width, lambda1, lambda2)
        assert sampled * (1 - 1e-13) <= peak < sampled * (1 + 1e-5)


def split_burns(problem, limit, others=0):
    """The status, and the added burns' anomalies and sizes, checked against the problem."""
    orbit, start, end, *dc = problem
    table = np.zeros(1, TABLE)[0]
    for k in range(others):
        add_burn(table, 5e3 * k, (1.0, 0.0, 0.0), label(MAIN, 1, 0))
    before = table["burns"][:others].tobytes()
    status = add_out_of_plane(table, *problem, limit, 3)
    burns = table["burns"][: table["count"]]
    added = burns[burns["dv_m_s"][:, 0] == 0]
    anomalies = np.array([twobody.true_anomaly(orbit.n * t, orbit.e) for t in added["t_s"]])
    dv = added["dv_m_s"][:, 1]
    if status == Status.OK:
        assert [burn_name(code) for code in added["label"]] == [
            f"M3.{k + 1}" if k else "M3" for k in range(len(added))
        ]
        assert (np.diff([start - 1e-9, *anomalies, end + 1e-9]) > 0).all()
        assert effects(orbit, anomalies) @ dv == pytest.approx(dc, abs=1e-8 * np.linalg.norm(dc))
        assert limit == 0 or (abs(dv) <= limit).all()
    else:
        assert burns.tobytes() == before
    return status, anomalies, dv


def test_the_papers_table_v():
    _, anomalies, dv = split_burns(EXAMPLES[0], 0.5, others=10)
    assert anomalies == pytest.approx([2.5085, 3.7747, 8.7917], abs=1e-4)
    assert dv == pytest.approx([-0.34875, 0.1629, -0.34875], abs=1e-4)
    assert split_burns(EXAMPLES[0], 0.0)[2] == pytest.approx([-0.6975, 0.1629], abs=1e-4)


def test_both_nodes_of_a_circular_orbit_share_the_load_for_nothing():
    orbit = twobody.ellipse(2e7, 0.0)
    _, _, dv = split_burns((orbit, 0.5, 13.0, 1000.0, 0.0), 250 * orbit.n)
    assert dv == pytest.approx(250 * orbit.n * np.array([-1, 1, -1, 1]))


def test_splitting_is_free_when_it_can_be_and_never_dearer_than_the_nodes():
    rng = np.random.default_rng(3)
    kinds = set()
    for _ in range(150):
        orbit = twobody.ellipse(2e7, rng.choice([0, rng.uniform(0, 0.95)]))
        start, dc = rng.uniform(-7, 7), rng.normal(size=2) * 100
        problem = (orbit, start, start + rng.choice([0.5, 3, 6, 15, 30]), *dc)
        plan = out_of_plane(*problem)
        limit = cost(plan) * rng.uniform(0.05, 1.1)
        status, _, dv = split_burns(problem, limit, others=3)
        other = plan.anomaly1 + math.pi if plan.case == Case.B else plan.anomaly2
        passes = np.add.outer([plan.anomaly1, other], math.tau * np.arange(-1, 6)).ravel()
        passes = passes[(start <= passes) & (passes <= problem[2])]
        at_nodes = least_on_grid(orbit, passes, dc, limit)
        if at_nodes is not None:
            assert status == Status.OK
            assert abs(dv).sum() <= at_nodes * (1 + 1e-7)
        kinds.add((status, abs(dv).sum() > cost(plan) * (1 + 1e-7)))
    assert kinds == {(Status.OK, False), (Status.OK, True), (Status.BURN_TOO_LARGE, False)}


def test_limits_that_cannot_be_met():
    assert split_burns(EXAMPLES[3], 0.5, others=2)[0] == Status.BURN_TOO_LARGE
    assert split_burns(EXAMPLES[0], 0.5, others=MAX_BURNS - 2)[0] == Status.TOO_MANY_BURNS
    assert split_burns(EXAMPLES[0], 0.5, others=MAX_BURNS - 3)[0] == Status.OK
    assert split_burns((GTO, 0.0, 1e4, 1e4, 0.0), 1e-3)[0] == Status.TOO_MANY_BURNS
    assert split_burns((GTO, 1.0, 1.0, 5.0, 0.0), 0.0)[0] == Status.UNREACHABLE
    assert len(split_burns((GTO, 1.0, 9.0, 0.0, 0.0), 0.1)[2]) == 0

"""Problems for the cone planners, and judges that share no code with them: Clarabel and NumPy."""

import math
from dataclasses import dataclass, replace

import clarabel
import numpy as np
from scipy import sparse

from gnc.orbit.kepler import Ellipse
from gnc.planning.optimal import MAX_CALLS, OPTIMAL, advance_optimal, begin_optimal, guard_cut_burns
from gnc.planning.safe_orbit import safe_orbit
from gnc.planning.table import TABLE
from gnc.status import Status
from tests.gnc.twobody import ellipse, floats, mean_anomaly

# Anderson and Schaub's Tables 2 to 4: start, goal (km, -, degrees) and the number of impulses.
AS_EXAMPLES = [
    ((42164, 1e-4, 10, 0, 0, 0), (42164, 1e-4, 10.001, 0, 0, 0), 36),
    ((42164, 0.01, 0.001, 0, 0, 0), (42164.1, 0, 0.001, 0, 0, 0), 12),
    ((42164, 0.2, 10, 0, 0, 0), (42164.1, 0.21, 10.1, 0.1, 0.1, 0), 72),
]


def clarabel_problem(matrices, change, cap=None, cuts=(), tolerance=1e-9):
    """Arguments of Clarabel's solver, for (N, rows, 3) matrices and cuts (coefficients, least)."""
    count = len(matrices)

    def over_burns(rows):
        return np.pad(rows, ((0, 0), (0, 0), (1, 0))).transpose(1, 0, 2).reshape(-1, 4 * count)

    size = np.abs(matrices).max(axis=(0, 2))
    size = np.maximum(size, 1e-6 * size.max())
    blocks, sides = [over_burns(matrices / size[:, None])], [np.asarray(change) / size]
    cones = [clarabel.ZeroConeT(len(size))]
    for coefficients, least in cuts:
        blocks.append(-over_burns(coefficients[:, None, :]))
        sides.append([-least])
        cones.append(clarabel.NonnegativeConeT(1))
    if cap:
        blocks.append(sparse.eye(4 * count, format="csr")[::4])
        sides.append(np.full(count, cap))
        cones.append(clarabel.NonnegativeConeT(count))
    blocks.append(-sparse.eye(4 * count))
    sides.append(np.zeros(4 * count))
    cones += [clarabel.SecondOrderConeT(4)] * count
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    constraints = sparse.vstack([sparse.csr_matrix(b) for b in blocks], format="csc")
    no_quadratic, cost = sparse.csc_matrix((4 * count, 4 * count)), np.tile([1.0, 0, 0, 0], count)
    return no_quadratic, cost, constraints, np.concatenate(sides), cones, settings


def clarabel_cost(*problem, **options):
    """The least cost, or infinity if there is no solution."""
    solution = clarabel.DefaultSolver(*clarabel_problem(*problem, **options)).solve()
    if "Infeasible" in str(solution.status):
        return math.inf
    assert "Solved" in str(solution.status)
    return solution.obj_val


def anomalies(orbit, t):
    mean = orbit.m0 + orbit.n * np.asarray(t, float)
    x = mean + 0.85 * orbit.e * np.sign(np.sin(mean))
    for _ in range(12):
        x = x - (x - orbit.e * np.sin(x) - mean) / (1 - orbit.e * np.cos(x))
    beta = orbit.e / (1 + math.sqrt(1 - orbit.e**2))
    return x + 2 * np.arctan2(beta * np.sin(x), 1 - beta * np.cos(x))


def transition(orbit, dt):
    e, dt = orbit.e, np.asarray(dt, float)
    matrix = np.tile(np.eye(6), (*dt.shape, 1, 1))
    matrix[..., 3, :2] = -1.5 * orbit.n * dt[..., None] * [1 + e * e, -2 * e] / (1 - e * e) ** 2.5
    return matrix


def _symbols(orbit, t):
    e, anomaly = orbit.e, anomalies(orbit, t)
    s, c = np.sin(anomaly), np.cos(anomaly)
    return e, s, c, 1 + e * c, np.sqrt(1 + 2 * e * c + e * e), 1 - e * e, 0 * s


def control(orbit, t, tf):
    """PN (28) at the times `t`, carried to `tf`."""
    e, s, c, rho, theta, eta2, zero = _symbols(orbit, t)
    x = np.array([1 + zero, -c, -s, -e * s / (rho * eta2), zero, zero]) * 2 / theta
    y = np.array([zero, zero, zero, zero, c, s]) / rho
    k = 1 + e * e
    z = np.array([2 * e * s, k * s, -2 * e - k * c, 2 * rho / eta2, zero, zero]) / (rho * theta)
    return transition(orbit, tf - np.asarray(t)) @ np.array([x, y, z]).T * eta2**1.5 / orbit.n


def positions(orbit, c_at_tf, tf, t):
    """x, y and z at the times `t`, from PN (61), (52) and (25), but for the sign of z."""
    e, s, c, rho, theta, eta2, _ = _symbols(orbit, t)
    c1, c2, c3, c4, c5, c6 = (transition(orbit, t - tf) @ c_at_tf).T
    x = e * (theta**2 + 2) * s * c1 - 2 * (rho + e * e) * s * c2 + 2 * (e + c) * rho * c3
    x = x / (rho * theta * eta2) + theta * c4
    return np.array([x, (s * c5 - c * c6) / rho, (c1 + c * c2 + s * c3) / (rho * theta)])


def ranges(orbit, c_at_tf, tf, t):
    x, y, z = positions(orbit, c_at_tf, tf, t)
    return np.hypot(np.hypot(x, y), z)


def times_between(orbit, start, end, per_orbit):
    """Times at even steps of eccentric anomaly, with both ends."""
    low, high = orbit.m0 + orbit.n * start - 1, orbit.m0 + orbit.n * end + 1
    x = np.arange(low, high, math.tau / per_orbit)
    t = (x - orbit.e * np.sin(x) - orbit.m0) / orbit.n
    return np.union1d(t[(t > start) & (t < end)], np.linspace(start, end, 12))


def least_range(orbit, c_at_tf, tf, start, end):
    return _least(lambda t: ranges(orbit, c_at_tf, tf, t), times_between(orbit, start, end, 200))


def least_range_between(orbit, before, after, tf, start, end):
    """The least range of all the coasts whose elements lie between `before` and `after`."""

    def nearest(t):
        a, step = positions(orbit, before, tf, t), positions(orbit, after - before, tf, t)
        fraction = np.clip(-(a * step).sum(0) / ((step * step).sum(0) + 1e-300), 0, 1)
        return np.linalg.norm(a + fraction * step, axis=0)

    return _least(nearest, times_between(orbit, start, end, 400), refinements=7)


def _least(function, t, refinements=4):
    """On the grid `t`, and then ever finer about each of its dips."""
    r = np.pad(function(t), 1, constant_values=np.inf)
    dips = np.flatnonzero((r[1:-1] <= r[:-2]) & (r[1:-1] <= r[2:]))
    low, high = t[np.maximum(dips - 1, 0)], t[np.minimum(dips + 1, len(t) - 1)]
    for _ in range(refinements):
        t = np.linspace(low, high, 21)
        r = function(t.ravel()).reshape(t.shape)
        best, each = r.argmin(axis=0), np.arange(len(dips))
        low, high = t[np.maximum(best - 1, 0), each], t[np.minimum(best + 1, 20), each]
    return r.min()


@dataclass
class Plan:
    status: Status
    times: np.ndarray
    burns: np.ndarray
    calls: int
    work: np.ndarray
    table: np.ndarray

    @property
    def sizes(self):
        return np.linalg.norm(self.burns, axis=1)

    @property
    def cost(self):
        return self.sizes.sum()

    @property
    def bound(self):
        return self.work["lower_bound_m_s"][0]


def finish(advance, work):
    table = np.zeros(1, TABLE)
    for calls in range(1, MAX_CALLS + 1):
        status = advance(work[0], table[0])
        if status != Status.WORKING:
            burns = table["burns"][0][: table["count"][0]]
            return Plan(status, burns["t_s"], burns["dv_m_s"], calls, work, table)
    raise AssertionError("no answer within MAX_CALLS")


@dataclass
class Problem:
    orbit: Ellipse
    t0: float
    tf: float
    c0: np.ndarray
    goal: np.ndarray
    free_phase: bool = False
    max_burn: float = 0.0
    keep_out: float = 0.0
    horizon_orbits: float = 3.0
    spacing: float = 1.0
    forbidden: tuple = ()
    cut_burns: bool = False

    @property
    def period(self):
        return math.tau / self.orbit.n

    @property
    def rows(self):
        return [0, 1, 2, 4, 5] if self.free_phase else [0, 1, 2, 3, 4, 5]

    @property
    def coasted(self):
        return transition(self.orbit, self.tf - self.t0) @ self.c0

    def begin(self, work):
        limits = (self.max_burn, self.keep_out, self.horizon_orbits * self.period, self.spacing)
        pairs = np.zeros(16)
        pairs[: 2 * len(self.forbidden)] = np.ravel(self.forbidden)
        ends = (float(self.t0), float(self.tf), floats(self.c0), floats(self.goal), self.free_phase)
        begin_optimal(work[0], self.orbit, *ends, *floats(limits), pairs, len(self.forbidden))
        if self.cut_burns:
            guard_cut_burns(work[0])

    def solve(self, work=None):
        work = np.zeros(1, OPTIMAL) if work is None else work
        self.begin(work)
        return finish(advance_optimal, work)

    def allowed(self, t):
        inside = (t >= self.t0) & (t <= self.tf)
        for since, until in self.forbidden:
            inside &= (t < since) | (t > until)
        return inside

    def grid(self, per_orbit):
        edges = np.reshape(self.forbidden, (-1, 2)) + np.array([-1e-4, 1e-4])
        t = np.union1d(times_between(self.orbit, self.t0, self.tf, per_orbit), edges)
        return t[self.allowed(t)]

    def clarabel_cost(self, per_orbit):
        matrices = control(self.orbit, self.grid(per_orbit), self.tf)[:, self.rows]
        return clarabel_cost(matrices, (self.goal - self.coasted)[self.rows])

    def coasts(self, plan):
        """The elements at `tf` after none, one and so on to all of the burns."""
        effects = (control(self.orbit, plan.times, self.tf) @ plan.burns[:, :, None])[:, :, 0]
        return np.cumsum([self.coasted, *effects], axis=0)

    def least_range(self, plan):
        edges, horizon = [self.t0, *plan.times, self.tf], self.horizon_orbits * self.period
        return min(
            least_range(self.orbit, c, self.tf, edges[k], edges[k + 1] + horizon)
            for k, c in enumerate(self.coasts(plan))
        )

    def least_range_if_cut(self, plan):
        """Over the horizon after any fraction of any burn."""
        c, horizon = self.coasts(plan), self.horizon_orbits * self.period
        each = (
            least_range_between(self.orbit, c[k], c[k + 1], self.tf, t, t + horizon)
            for k, t in enumerate(plan.times)
        )
        return min(each, default=math.inf)

    def check(self, plan):
        """All that a plan promises, but for its cost and its safety."""
        size = 1 + np.linalg.norm(self.coasted) + np.linalg.norm(self.goal)
        assert np.abs(self.coasts(plan)[-1] - self.goal)[self.rows].max() < 1e-9 * size
        assert self.allowed(plan.times).all()
        assert (np.diff(plan.times) >= self.spacing * (1 - 1e-9)).all()
        assert (plan.sizes <= self.max_burn).all() if self.max_burn else len(plan.times) <= 6
        assert plan.bound <= plan.cost * (1 + 1e-9)


def safe_goal(e, anomaly, point):
    """The drift-free orbit through `point` with equal amplitudes in phase, from PN (58) to (63)."""
    found, goal = safe_orbit(float(e), float(anomaly), floats(point), 0.0, 1.0, 0.0)
    return np.array(goal) if found else None


def coelliptic(e, delta_a, along_track):
    return np.array([(1 + e * e) * delta_a, 2 * e * delta_a, 0, along_track, 0, 0])


def rendezvous(e, **options):
    """The example of Peters and Noomen, with burns from 600 s on."""
    orbit = ellipse(13394e3, e, 398600.61e9, mean_anomaly(math.radians(50), e))
    arrival = math.radians(130) + 3 * math.tau
    tf = (mean_anomaly(arrival, e) - orbit.m0) / orbit.n
    c0 = transition(orbit, 600.0) @ coelliptic(e, -100, -2000)
    return Problem(orbit, 600.0, tf, c0, safe_goal(e, arrival, (-80, -43.3, -25)), **options)


def random_problem(rng, orbits=(0.02, 50), **options):
    """Any eccentricity, window and size; some planar, out of plane, or with forbidden times."""
    e = rng.choice([0, 1e-3, 0.95, *rng.uniform(0, 0.95, 5)])
    orbit = ellipse(7e6 / (1 - e), e, m0=rng.uniform(0, math.tau))
    t0 = rng.uniform(0, 1e4)
    length = math.exp(rng.uniform(*np.log(orbits))) * math.tau / orbit.n
    used = [np.ones(6), [1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1], rng.random(6) < 0.6]
    c0, goal = rng.normal(size=(2, 6)) * 10 ** rng.uniform(0, 5) * used[rng.choice([0, 0, 1, 2, 3])]
    starts = t0 + length * rng.uniform(-0.1, 1, rng.choice([0, 0, 1, 3, 8]))
    forbidden = tuple((t, t + length * rng.uniform(0, 0.8 / len(starts))) for t in starts)
    free_phase = bool(rng.random() < 0.2)
    return Problem(orbit, t0, t0 + length, c0, goal, free_phase, forbidden=forbidden, **options)


def random_rendezvous(rng, **options):
    """From a co-elliptic orbit up to 25 km away to a safe orbit, both clear of a 30 m sphere."""
    while True:
        e = rng.choice([0, *rng.uniform(0, 0.7, 5)])
        orbit = ellipse(max(13394e3, 7e6 / (1 - e)), e, m0=rng.uniform(0, math.tau))
        orbits, distance = rng.uniform(2, 8), 10 ** rng.uniform(3, 4.4) * rng.choice([-1, 1])
        delta_a = distance / (3 * math.pi * orbits) * rng.uniform(0.5, 2)
        tf = orbits * math.tau / orbit.n
        point = rng.uniform([-120, 35, 20], [120, 90, 60]) * rng.choice([-1, 1], 3)
        goal = safe_goal(e, anomalies(orbit, tf), point)
        if goal is None or np.abs(goal).max() > 1000:
            continue
        c0 = coelliptic(e, delta_a, distance)
        problem = Problem(orbit, 0.0, tf, c0, goal, keep_out=30.0, **options)
        horizon = 3 * problem.period
        ends = (problem.coasted, tf, 0, horizon), (goal, tf, tf, tf + horizon)
        if min(least_range(orbit, *end) for end in ends) > 33:
            return problem


def hold_point(problem):
    return replace(problem, goal=np.array([0, 0, 0, 40 / (1 - problem.orbit.e), 0, 0]))


def small_burns(problem):
    return replace(problem, max_burn=replace(problem, keep_out=0).solve().cost / 8)

"""What the closed loop is measured against: Basilisk, and a bare compiled orbit step."""

import numpy as np

from gnc.jit import compiled
from gnc.vector import add, add_scaled, load6, split, store6
from sim.truth.gravity import gravity_at


class Basilisk:
    """Two point masses about a point mass, each with simpleNav, and hillStateConverter.

    It takes 1 s steps with its default integrator, and has no guidance and no recording. Given a
    `GravityModel`, the body has that field, and does not turn.
    """

    def __init__(self, mu, target, chaser, field=None):
        # simIncludeGravBody is not imported, because that contacts the internet.
        from Basilisk.fswAlgorithms import hillStateConverter
        from Basilisk.simulation import gravityEffector, simpleNav, spacecraft
        from Basilisk.utilities import SimulationBaseClass

        self.simulation = simulation = SimulationBaseClass.SimBaseClass()
        simulation.CreateNewProcess("process").addTask(simulation.CreateNewTask("task", 10**9))
        self.earth = earth = gravityEffector.GravBodyData()
        earth.planetName, earth.mu, earth.isCentralBody = "earth", mu, True
        if field:
            from Basilisk.simulation import sphericalHarmonicsGravityModel as harmonics

            self.field = model = harmonics.SphericalHarmonicsGravityModel()
            model.muBody, model.radEquator, model.maxDeg = mu, field.radius_m, field.degree
            model.cBar, model.sBar = (
                [row[: n + 1] for n, row in enumerate(x.tolist())] for x in (field.c, field.s)
            )
            earth.gravityModel, earth.radEquator = model, field.radius_m
        self.crafts = spacecraft.Spacecraft(), spacecraft.Spacecraft()
        self.navigators = simpleNav.SimpleNav(), simpleNav.SimpleNav()
        for craft, navigator, state in zip(
            self.crafts, self.navigators, (target, chaser), strict=True
        ):
            craft.pointMassTranslationalOnly = True
            craft.hub.mHub = 200.0
            craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = list(state[:3]), list(state[3:])
            craft.gravField.setGravBodies(gravityEffector.GravBodyVector([earth]))
            navigator.scStateInMsg.subscribeTo(craft.scStateOutMsg)
        self.hill = hillStateConverter.hillStateConverter()
        self.hill.chiefStateInMsg.subscribeTo(self.navigators[0].transOutMsg)
        self.hill.depStateInMsg.subscribeTo(self.navigators[1].transOutMsg)
        for model in (*self.crafts, *self.navigators, self.hill):
            simulation.AddModelToTask("task", model)
        simulation.InitializeSimulation()
        self.t_s = 0

    def fly(self, steps):
        self.t_s += steps
        self.simulation.ConfigureStopTime(self.t_s * 10**9)
        self.simulation.ExecuteSimulation()

    def positions(self):
        return np.array([craft.scStateOutMsg.read().r_BN_N for craft in self.crafts])

    def hill_position(self):
        return np.array(self.hill.hillStateOutMsg.read().r_DC_H)


@compiled
def _runge_kutta(mu, oblateness, state):
    r, v = split(state)
    a1 = gravity_at(mu, oblateness, (0.0, 0.0, 1.0), r)
    v2 = add_scaled(v, 0.5, a1)
    a2 = gravity_at(mu, oblateness, (0.0, 0.0, 1.0), add_scaled(r, 0.5, v))
    v3 = add_scaled(v, 0.5, a2)
    a3 = gravity_at(mu, oblateness, (0.0, 0.0, 1.0), add_scaled(r, 0.5, v2))
    v4 = add(v, a3)
    a4 = gravity_at(mu, oblateness, (0.0, 0.0, 1.0), add(r, v3))
    r = add_scaled(r, 1 / 6, add_scaled(add(v, v4), 2.0, add(v2, v3)))
    return r + add_scaled(v, 1 / 6, add_scaled(add(a1, a4), 2.0, add(a2, a3)))


@compiled
def bare_steps(mu, oblateness, target, chaser, steps):
    """The floor: classical Runge-Kutta steps of 1 s for two spacecraft under J2, in place."""
    first, second = load6(target), load6(chaser)
    for _ in range(steps):
        first, second = _runge_kutta(mu, oblateness, first), _runge_kutta(mu, oblateness, second)
    store6(target, first)
    store6(chaser, second)

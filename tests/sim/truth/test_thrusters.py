import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from gnc.planning.table import AVOID, HOLD, MAIN, RETRY, TRIM, burn_label, burn_name, label
from gnc.records import FIRING
from tests.sim.truth.rig import MU, Rig, kepler

DV = np.array([0.03, -0.04, 0.12])
FINITE = ("thrusters.thrust_n=1", "thrusters.isp_s=220")
EXHAUST = 220 * 9.80665


def fault(**keys):
    return "faults=[{" + ", ".join(f"{key}={value!r}" for key, value in keys.items()) + "}]"


@pytest.mark.parametrize("step_s", [0.1, 1, 600])
def test_an_impulse_comes_at_its_time_tag(step_s):
    rig = Rig(f"guidance.step_s={step_s}")
    expected = kepler(rig.states[1], 123.456)
    expected[3:] += DV
    rig.fire("M1", 123.456, DV)
    assert rig.packet["fired_m_s"] == pytest.approx(DV, rel=1e-15)
    assert (rig.packet["fired_at_s"], rig.packet["flags"] & FIRING) == (123.456, 0)
    assert rig.fly_to(1200).states[1] == pytest.approx(kepler(expected, 1200 - 123.456), abs=1e-4)
    (burn,) = rig.result().burns
    assert (burn.name, burn.t_s, burn.duration_s, burn.propellant_kg) == ("M1", 123.456, 0.0, 0.0)


@pytest.mark.parametrize(("step_s", "thrust", "size"), [(1, 1, 0.13), (600, 1, 2), (7, 900, 1500)])
def test_a_finite_burn_agrees_with_an_independent_integration(step_s, thrust, size):
    rig = Rig(f"guidance.step_s={step_s}", f"thrusters.thrust_n={thrust}", FINITE[1])
    aim = rig.states[1, 3:] / np.linalg.norm(rig.states[1, 3:])
    spent = 200 * (1 - math.exp(-size / EXHAUST))
    duration = spent * EXHAUST / thrust

    def rates(_, y):
        pull = -MU * y[:3] / np.linalg.norm(y[:3]) ** 3 + thrust / y[6] * aim
        return [*y[3:6], *pull, -thrust / EXHAUST]

    start = [*kepler(rig.states[1], 350.3).astype(float), 200.0]
    end = solve_ivp(rates, (0, duration), start, "DOP853", rtol=1e-13, atol=1e-10).y[:6, -1]
    rig.fire("M1", 350.3, size * aim)
    rig.fly_to(1200)
    assert rig.states[1] == pytest.approx(kepler(end, rig.t - 350.3 - duration), abs=1e-3)
    assert rig.packet["fired_m_s"] == pytest.approx(size * aim, rel=1e-11)
    result = rig.result()
    (burn,) = result.burns
    assert (burn.t_s, burn.duration_s) == pytest.approx((350.3 + duration / 2, duration))
    assert result.propellant_kg == pytest.approx(spent) == burn.propellant_kg
    assert result.total_dv_m_s == pytest.approx(size)


def test_the_drive_reports_each_step_of_a_burn():
    rig = Rig("thrusters.thrust_n=10")
    rig.fire("M1", 5.5, DV)
    seen = []
    for _ in range(5):
        size = np.linalg.norm(rig.packet["fired_m_s"])
        seen.append((size, rig.packet["fired_at_s"], bool(rig.packet["flags"] & FIRING)))
        rig.step()
    expected = [
        (0.025, 5.75, 1),
        (0.075, 6.5, 1),
        (0.125, 7.5, 1),
        (0.13, 8.05, 0),
        (0.13, 8.05, 0),
    ]
    assert np.array(seen) == pytest.approx(np.array(expected))


def test_an_impulse_spends_mass_by_the_rocket_equation():
    rig = Rig(FINITE[1])
    rig.fire("M1", 0.0, (0.0, 0.0, 100.0))
    assert rig.result().propellant_kg == pytest.approx(200 * (1 - math.exp(-100 / EXHAUST)))


def test_a_late_command_starts_at_once_and_an_early_one_waits():
    rig = Rig()
    rig.fly_to(50).command("M1", 47.2, DV)
    rig.command("M2", 60.5, DV)
    assert rig.packet["flags"] & FIRING
    assert [burn.t_s for burn in rig.fly_to(70).result().burns] == [50.0, 60.5]


def test_a_command_under_the_minimum_impulse_does_not_fire():
    rig = Rig(*FINITE, "thrusters.min_impulse_n_s=0.005")
    rig.fire("T1", 1.0, (2.49e-5, 0.0, 0.0))
    assert not rig.packet["fired_m_s"].any()
    rig.fire("T2", 5.0, (2.51e-5, 0.0, 0.0))
    result = rig.result()
    assert [(b.name, b.cause) for b in result.unfired_burns] == [("T1", "below_min_impulse")]
    assert [b.name for b in result.burns] == ["T2"]


def test_commands_that_cannot_be_obeyed_are_logged_and_do_no_harm():
    rig = Rig(*FINITE)
    rig.fire("M1", 0.0, DV)
    rig.fire("M2", 3.0, DV)
    rig.fire("M3", 40.0, (math.nan, 0.0, 0.0))
    rig.fire("M4", 41.0, (1e300, 0.0, 0.0))
    rig.command("M5", math.nan, DV)
    result = rig.fly_to(60).result()
    assert [b.cause for b in result.unfired_burns] == ["thrusters_busy", *["invalid_command"] * 3]
    assert result.total_dv_m_s == pytest.approx(0.13)
    assert np.isfinite(rig.states).all()


@pytest.mark.parametrize("kind", [(), ("thrusters.thrust_n=100",)])
def test_errors_have_the_stated_laws_and_the_drive_does_not_see_them(kind):
    rig = Rig(*kind, "thrusters.magnitude_sigma=0.02", "thrusters.pointing_sigma_deg=1.5")
    for k in range(2000):
        rig.fire("M1", float(k), DV)
    assert rig.packet["fired_m_s"] == pytest.approx(2000 * DV, rel=1e-9)
    applied = np.array([burn.dv_eci_m_s for burn in rig.result().burns])
    sizes = np.linalg.norm(applied, axis=1)
    assert stats.kstest(sizes / 0.13, "norm", (1.0, 0.02)).pvalue > 1e-3
    angles = applied / sizes[:, None] @ np.linalg.svd([DV])[2][1:].T
    for angle in angles.T:
        assert stats.kstest(angle, "norm", (0.0, math.radians(1.5))).pvalue > 1e-3
    assert np.abs(np.corrcoef([sizes, *angles.T]) - np.eye(3)).max() < 0.08


def test_the_errors_move_the_spacecraft():
    keys = (
        "thrusters.thrust_n=100",
        "thrusters.magnitude_sigma=0.1",
        "thrusters.pointing_sigma_deg=5",
    )
    rig, idle = Rig(*keys), Rig()
    rig.fire("M1", 0.0, DV)
    change = rig.states[1, 3:] - idle.fly_to(1).states[1, 3:]
    assert change == pytest.approx(rig.result().burns[0].dv_eci_m_s, abs=1e-7)
    assert np.linalg.norm(change - DV) > 1e-3


def test_errors_depend_on_seed_and_case_but_not_on_the_sensors():
    def applied(*more, **which):
        rig = Rig(
            "thrusters.magnitude_sigma=0.02", "thrusters.pointing_sigma_deg=1", *more, **which
        )
        rig.fire("M1", 100.0, DV)
        return rig.result().burns[0].dv_eci_m_s

    assert applied() == applied("sensors.range_sigma=0.1") == applied("sensors.gnss_rate_hz=0.1")
    assert len({applied(), applied(seed=1), applied(case=1), applied(seed=1, case=1)}) == 4


@pytest.mark.parametrize("kind", [(), FINITE])
@pytest.mark.parametrize(
    ("keys", "shares", "causes"),
    [
        ({"kind": "missed_burn", "burn": "M2"}, [1, 0, 1, 1], ["missed"]),
        ({"kind": "overburn", "burn": "m2", "factor": 2.5}, [1, 2.5, 1, 1], []),
        ({"kind": "thrusters_lost", "burn": "M2"}, [1, 0, 0, 0], ["thrusters_lost"] * 3),
        ({"kind": "thrusters_lost", "t_s": 280}, [1, 1, 1, 0], ["thrusters_lost"]),
        ({"kind": "missed_burn", "burn": "M2", "probability": 0}, [1, 1, 1, 1], []),
    ],
)
def test_a_fault_strikes_the_burn_it_names(kind, keys, shares, causes):
    rig, totals = Rig(*kind, fault(**keys)), [0.0]
    for k, name in enumerate(["M1", "M2", "M2-retry1", "M3"]):
        rig.fire(name, 100.0 * k + 0.5, DV)
        totals.append(np.linalg.norm(rig.fly_to(100 * k + 99).packet["fired_m_s"]) / 0.13)
    result = rig.result()
    assert np.diff(totals) == pytest.approx(shares)
    assert result.total_dv_m_s == pytest.approx(0.13 * sum(shares))
    assert [burn.cause for burn in result.unfired_burns] == causes
    assert result.notes == ()


def test_thrusters_lost_during_a_burn_cut_it_short():
    rig = Rig("thrusters.thrust_n=1", fault(kind="thrusters_lost", t_s=10.5))
    rig.fire("M1", 0.5, DV)
    assert rig.fly_to(40).packet["fired_m_s"] == pytest.approx(DV * 10 / 26)
    assert rig.result().burns[0].duration_s == 10.0


def test_a_fault_on_a_burn_that_never_comes_is_pointed_out():
    (note,) = Rig(fault(kind="missed_burn", burn="M9")).fly_to(5).result().notes
    assert "M9 was never commanded" in note


def test_names_and_labels_go_both_ways():
    for family in (MAIN, TRIM, HOLD, AVOID):
        for code in (
            label(family, 1, 0),
            label(family, 4095, 255),
            label(family, 3, 1) + 2 * RETRY,
        ):
            assert burn_label(burn_name(code)) == code

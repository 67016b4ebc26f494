"""A strategy, a force, a sensor's model and a leg from outside the packages, one file each."""

import threading

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sim
from gnc import parameters
from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategy import Parameter, StrategySpec
from gnc.jit import cache
from gnc.records import LATER_PARAMETERS
from gnc.state import STATE
from gnc.status import Status
from hil.computer.server import Server
from hil.ground.connect import connect, open_transport
from hil.transports.url import parse_url
from hil.wire.recording import Recording
from sim.execution.ground import Ground
from sim.execution.loop import TAPE, fly, start_flight
from sim.setup.case import draw_case
from sim.setup.upload import flight_parameters
from tests.gnc.twobody import axes_of
from tests.hil import standin
from tests.hil.rig import ANY_PORT, ROOT, flight_computer
from tests.toys import leg, strategy
from tests.toys.workshop import workshop

pytestmark = pytest.mark.slow  # The whole loop is compiled again, with the toys in it.

MU = 398600.61e9  # that of pn_e03
TWO_BURNS = ["guidance.strategy=two_burns", "goal.revolution=1", "safety.keep_out_m=0"]
LEAK_N, DECAY_S = 2e-5, 6000.0
LEAK = ["truth.forces=[leak]", f"truth.leak_n={LEAK_N}", f"truth.leak_decay_s={DECAY_S}"]


@pytest.fixture(scope="module")
def with_toys():
    with workshop() as call:
        yield call


def summary(name, overrides, out=None):
    return sim.run(sim.load(name, overrides), out=out).as_dict()


def position_on_arrival(run, leak_m_s2):
    """On TAN axes, by SciPy from the run's start and burns."""

    def rates(t, y):
        pull = [-MU * r / np.linalg.norm(r) ** 3 for r in (y[:3], y[6:9])]
        pull[1][2] += leak_m_s2 * np.exp(-t / DECAY_S)
        return np.concatenate([y[3:6], pull[0], y[9:], pull[1]])

    y, t = np.ravel([run["initial_state"][k] for k in ("target_eci", "chaser_eci")]), 0.0
    for burn in [*run["burns"], {"t_s": run["arrival_s"], "dv_eci_m_s": 0.0}]:
        if burn["t_s"] > t:
            y = solve_ivp(rates, (t, burn["t_s"]), y, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]
        t, y[9:] = burn["t_s"], y[9:] + burn["dv_eci_m_s"]
    return axes_of("tan", y[:3], y[3:6]) @ (y[6:9] - y[:3])


def test_the_strategy_arrives_with_its_two_burns(with_toys, tmp_path):
    run = with_toys(summary, "pn_e03", [*TWO_BURNS, "guidance.transfer_s=5400"], tmp_path)
    assert run["outcome"] == "arrived"
    first, second = run["burns"]
    assert (first["name"], second["name"]) == ("M1", "M2")
    assert second["t_s"] - first["t_s"] == pytest.approx(5400)
    assert position_on_arrival(run, 0.0) == pytest.approx([-80, -43.3, -25], abs=0.01)
    assert f"leaves at {first['t_s']:.0f} s" in run["notes"]
    # Its key is saved with the run, which flies again from there.
    again = with_toys(summary, tmp_path / "scenario.toml", [])
    assert again["command_sha256"] == run["command_sha256"]
    assert "two_burns" in (tmp_path / "report.html").read_text("utf-8")


def test_the_strategy_flies_under_the_force_and_the_trims_make_up_for_it(with_toys):
    run = with_toys(summary, "pn_e03", [*TWO_BURNS, *LEAK, "chaser.mass_kg=100"])
    assert run["outcome"] == "arrived"
    flown = np.add([-80, -43.3, -25], run["miss_vector_m"])
    assert position_on_arrival(run, LEAK_N / 100) == pytest.approx(flown, abs=0.002)
    assert np.linalg.norm(position_on_arrival(run, 0.0) - flown) > 0.5


def test_the_monitor_vetoes_the_strategy_like_any_other(with_toys):
    goal = "goal={kind='state',position_m=[-100,0,0],velocity_m_s=[1,0,0],true_anomaly_deg=130}"
    run = with_toys(summary, "pn_e03", ["guidance.strategy=two_burns", goal, "goal.revolution=1"])
    assert run["outcome"] == "aborted"
    assert run["min_range_m"] > 30
    assert "vetoed" in run["reason"]


@pytest.mark.parametrize(
    ("override", "message"),
    [("guidance.transfer_s=0", r"guidance\.transfer_s"), ("truth.leek_n=1", "leak_n")],
)
def test_their_keys_are_checked(with_toys, override, message):
    with pytest.raises(sim.ScenarioError, match=message):
        with_toys(summary, "pn_e03", [*TWO_BURNS, override])


def fault_and_status(transfer_s):
    """What becomes of an upload with this value, by the check and without it."""
    upload = flight_parameters(sim.load("pn_e03", TWO_BURNS))
    upload["transfer_s"] = transfer_s
    return parameters.parameter_fault(upload), start_flight(upload)["first_plan"]["status"][0]


def test_its_parameter_is_held_to_its_range_and_a_nan_burn_is_no_plan(with_toys):
    fault, _ = with_toys(fault_and_status, 0.0)
    assert fault.startswith("transfer_s must be from 1 ")
    assert with_toys(fault_and_status, np.nan)[1] == Status.NOT_CONVERGED


@pytest.mark.parametrize(
    ("taken", "owner"), [("horizon_s", "PARAMETERS"), ("transfer_s", '"two_burns"')]
)
def test_a_parameter_cannot_take_anothers_name(monkeypatch, taken, owner):
    other = StrategySpec(name="other", goals=(), parameters=(Parameter(taken, float, 0, 1),))
    monkeypatch.setattr(parameters, "STRATEGIES", [*STRATEGIES, strategy.TWO_BURNS, other])
    with pytest.raises(ValueError, match=f'"other" adds the parameter {taken}, which .*{owner}'):
        parameters._added_parameters()


def test_a_strategy_cannot_take_an_unknown_goal():
    with pytest.raises(ValueError, match='goals of "other"'):
        StrategySpec(name="other", goals=("safe-orbit",))


@pytest.mark.parametrize("name", ["pn_e03", "dispersed", "optimal_safe", "n_impulse_1"])
def test_they_change_no_other_flight(with_toys, name):
    assert with_toys(summary, name, [])["command_sha256"] == sim.run(name).command_sha256


def test_the_leg_has_its_burn_vetted_and_fired(with_toys):
    run = with_toys(summary, "pn_e03", ["guidance.strategy=coast"])
    (burn,) = run["burns"]
    assert (run["outcome"], run["arrival_s"], burn["t_s"]) == ("arrived", leg.END_S, leg.BURN_S)
    assert np.linalg.norm(burn["dv_eci_m_s"]) == pytest.approx(abs(leg.BURN_M_S))


def estimated_errors(bias):
    """The estimates of the scale error and the offset at the end of a flight, and their sigmas."""
    ground = Ground(draw_case(sim.load("dispersed", [f"sensors.range_bias={bias}"])))
    state = np.zeros(1, STATE)
    fly(ground.parameters, state, True, *ground.arrays, np.zeros(0, TAPE), 10**6)
    navigation = state[0]["navigation"]
    kalman, k = navigation["kalman"], navigation["channels"][0]["bias_at"]
    return kalman["constants"][k : k + 2], np.sqrt(kalman["covariance"].diagonal()[k : k + 2])


@pytest.mark.parametrize("bias", [0.03, -0.02])
def test_the_filter_grows_by_the_sensors_state_and_finds_it(with_toys, bias):
    estimates, sigmas = with_toys(estimated_errors, bias)
    assert (sigmas > 0).all()
    assert (sigmas < (0.5 * abs(bias), 0.5)).all()
    assert (np.abs(estimates - (bias, 0.0)) < 3 * sigmas).all()


def compiled_for_a_flight():
    missed = []
    cache.on_miss.append(missed.append)
    summary("pn_e03", [*TWO_BURNS, *LEAK])
    return missed


def test_another_process_finds_them_compiled(with_toys):
    with_toys(compiled_for_a_flight)
    with workshop() as again:
        assert again(compiled_for_a_flight) == []


# The strategy's parameter lengthens the upload. What was released must not notice.


def upload_to(url, overrides):
    """The answer to a first step, which with the stand-in is a digest of the upload."""
    with connect(url) as link:
        # The stand-in sleeps for `first_burn_s`.
        scenario = sim.load("pn_e03", [*overrides, "guidance.first_burn_s=0"])
        upload = flight_parameters(scenario)
        # These cross only between ends that were built alike.
        for name in LATER_PARAMETERS.names:
            upload[name] = 0
        link.start(upload.tobytes())
        return link.exchange(standin.sensors(0))


def test_a_flight_computer_without_the_toys_is_sent_what_it_knows(with_toys):
    with flight_computer() as plain:
        assert with_toys(upload_to, plain.url, []) == upload_to(plain.url, [])
        with pytest.raises(sim.LinkError, match="does not know this scenario's strategy"):
            with_toys(upload_to, plain.url, TWO_BURNS)


def serve():
    """Start a stand-in flight computer that lasts as long as its process, and give its URL."""
    transport = open_transport(parse_url(ANY_PORT), listen=True)
    threading.Thread(target=Server(transport, standin.computer()).serve, daemon=True).start()
    return str(transport.url)


def test_a_flight_computer_with_the_toys_serves_both_kinds_of_ground(with_toys):
    url = with_toys(serve)
    assert upload_to(url, []) == with_toys(upload_to, url, [])
    answers = {with_toys(upload_to, url, [*TWO_BURNS, f"guidance.transfer_s={t}"]) for t in (1, 2)}
    assert len(answers) == 2


def recorded_parameters(path):
    return Recording(path).parameters


def test_a_released_recording_is_read_with_zeros_for_the_new_parameter(with_toys):
    path = ROOT / "tests" / "released" / "format1" / "run" / "packets.bin"
    assert with_toys(recorded_parameters, path) == recorded_parameters(path) + bytes(8)

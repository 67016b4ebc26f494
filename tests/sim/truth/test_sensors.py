import math

import numpy as np
import pytest
from scipy import stats

from gnc.records import HAS_BEARING, HAS_GNSS, HAS_RANGE, HAS_RELATIVE_GNSS, HAS_RELATIVE_VELOCITY
from tests.sim.truth.rig import MU, RADIUS, Rig, cartesian

FLAGS = {"bearing": HAS_BEARING, "range": HAS_RANGE, "gnss": HAS_GNSS}
FIELDS = {"bearing": "bearing", "range": "range_m", "gnss": "own_state"}
NOISY = (
    "sensors.bearing_sigma_deg=0.05",
    "sensors.range_sigma=0.005",
    "sensors.gnss_position_sigma_m=10",
    "sensors.gnss_velocity_sigma_m_s=0.01",
)


def errors(rig, steps):
    """The packets, and their errors: bearing on two axes, range as a fraction, and GNSS."""
    packets, r, v = rig.record(steps)
    sight = r[:, :3] - r[:, 3:]
    distance = np.linalg.norm(sight, axis=1)
    sight /= distance[:, None]
    ahead = np.cross(np.cross(r[:, 3:], v[:, 3:]), sight)
    ahead /= np.linalg.norm(ahead, axis=1)[:, None]
    sideways = [(packets["bearing"] * axis).sum(1) for axis in (ahead, np.cross(sight, ahead))]
    angle = np.arctan2(np.hypot(*sideways), (packets["bearing"] * sight).sum(1))
    return packets, {
        "bearing": np.transpose(sideways) / np.sinc(angle / np.pi)[:, None],
        "range": (packets["range_m"] / distance - 1.0)[:, None],
        "gnss": packets["own_state"] - np.hstack([r[:, 3:], v[:, 3:]]),
    }


def ticks(packets, sensor):
    return packets["tick"][packets["flags"] & FLAGS[sensor] > 0].tolist()


def test_perfect_sensors_give_the_exact_state():
    packets, r, v = Rig().record(50)
    assert (packets["flags"] == HAS_GNSS | HAS_BEARING | HAS_RANGE | HAS_RELATIVE_VELOCITY).all()
    assert packets["tick"].tolist() == list(range(50))
    assert (packets["own_state"] == np.hstack([r[:, 3:], v[:, 3:]])).all()
    sight = packets["bearing"] * packets["range_m"][:, None]
    assert sight == pytest.approx(r[:, :3] - r[:, 3:], abs=1e-8)
    assert packets["relative_velocity_m_s"] == pytest.approx(v[:, 3:] - v[:, :3], abs=1e-11)


@pytest.mark.parametrize("bearing_deg", [0.05, 5.0])
def test_noise_and_bias_have_the_stated_laws(bearing_deg):
    biases = (
        "sensors.bearing_bias_deg=0.02",
        "sensors.range_bias=-0.01",
        "sensors.gnss_position_bias_m=[1,-2,3]",
        "sensors.gnss_velocity_bias_m_s=[0.004,0,-0.002]",
    )
    rig = Rig(*NOISY, *biases, f"sensors.bearing_sigma_deg={bearing_deg}")
    packets, found = errors(rig, 20_000)
    means = [math.radians(0.02), 0, -0.01, 1, -2, 3, 0.004, 0, -0.002]
    sigmas = [math.radians(bearing_deg)] * 2 + [0.005] + [10] * 3 + [0.01] * 3
    standard = (np.hstack(list(found.values())) - means) / sigmas
    assert min(stats.kstest(column, "norm").pvalue for column in standard.T) > 1e-4
    assert np.abs(np.corrcoef(standard.T) - np.eye(9)).max() < 0.03
    assert np.linalg.norm(packets["bearing"], axis=1) == pytest.approx(1.0, abs=1e-14)
    assert not (packets["flags"] & HAS_RELATIVE_VELOCITY).any()
    assert not packets["relative_velocity_m_s"].any()


@pytest.mark.parametrize("sensor", FLAGS)
@pytest.mark.parametrize(
    ("step_s", "rate_hz", "expected"),
    [
        (1, 0.1, range(0, 300, 10)),
        (0.1, 1 / 0.3, range(0, 300, 3)),
        (1, 0.4, [math.ceil(2.5 * k) for k in range(120)]),
        (1, 50, range(300)),
    ],
)
def test_each_sensor_has_its_own_rate(sensor, step_s, rate_hz, expected):
    rig = Rig(*NOISY, f"guidance.step_s={step_s}", f"sensors.{sensor}_rate_hz={rate_hz}")
    packets = rig.record(300)[0]
    for other in FLAGS:
        assert ticks(packets, other) == list(expected if other == sensor else range(300))
    assert not np.delete(packets[FIELDS[sensor]], list(expected), axis=0).any()


@pytest.mark.parametrize("sensor", FLAGS)
def test_outages_from_the_table_and_from_faults(sensor):
    faults = (
        f'faults=[{{kind="sensor_outage", sensor="{sensor}", t_s=12, duration_s=8}},'
        '{kind="sensor_outage", t_s=50}]'
    )
    rig = Rig(*NOISY, f"sensors.{sensor}_outages_s=[[30, 32.5], [5, 15]]", faults)
    packets = rig.record(80)[0]
    for other in FLAGS:
        dark = [*range(5, 20), 30, 31, 32] if other == sensor else []
        assert ticks(packets, other) == [k for k in range(50) if k not in dark]


def test_a_sensor_fault_can_start_with_a_burn():
    rig = Rig(
        'faults=[{kind="sensor_outage", sensor="gnss", burn="M2", duration_s=4},'
        '{kind="sensor_outlier", burn="M2", value="nan"}, {kind="sensor_outage", burn="M3"},'
        '{kind="missed_burn", burn="M1"}]'
    )
    rig.fire("M1", 2.5, (0.01, 0, 0))
    before = rig.record(7)[0]
    rig.fire("M2", 10.5, (0.01, 0, 0))
    packets = np.concatenate([before, rig.record(9)[0]])
    dark = {name: packets["tick"][packets["flags"] & flag == 0] for name, flag in FLAGS.items()}
    assert dark["gnss"].tolist() == [11, 12, 13, 14]
    assert dark["bearing"].size == dark["range"].size == 0
    assert packets["tick"][np.isnan(packets["range_m"])].tolist() == [11]
    assert [note for note in rig.result().notes if "fault" in note] == [
        "the sensor_outage fault had no effect: M3 was never commanded"
    ]


def test_range_is_measured_only_within_its_reach():
    rig = Rig(*NOISY, "sensors.range_max_m=500", text=cartesian([-1005, 0, 0], [10, 0, 0]))
    packets, r, _ = rig.record(200)
    near = np.flatnonzero(np.linalg.norm(r[:, 3:] - r[:, :3], axis=1) <= 500)
    assert 90 < len(near) < 110
    assert ticks(packets, "range") == near.tolist()
    assert len(ticks(packets, "bearing")) == 200


@pytest.mark.parametrize(
    ("sensor", "sigma"), [("bearing", math.radians(0.05)), ("range", 0.005), ("gnss", 10.0)]
)
def test_outliers_have_their_size_and_a_random_direction_even_without_noise(sensor, sigma):
    fault = f'faults=[{{kind="sensor_outlier", sensor="{sensor}", t_s=10, duration_s=400}}]'
    for name, found in errors(Rig(fault), 420)[1].items():
        sizes = np.linalg.norm(found[:, :3], axis=1)
        expected = [100 * sigma * (name == sensor and 10 <= k < 410) for k in range(420)]
        assert sizes == pytest.approx(expected, abs=1e-7)
        if name == sensor:
            assert np.abs(found[10:410, :3].mean(axis=0)).max() < 20 * sigma


def test_one_outlier_waits_for_a_sample_and_leaves_the_noise_as_it_was():
    keys = (*NOISY, "sensors.range_rate_hz=0.1", "sensors.range_sigma=0.001")
    clean = errors(Rig(*keys), 60)[1]
    spoiled = errors(Rig(*keys, 'faults=[{kind="sensor_outlier", t_s=12.5, size_sigma=20}]'), 60)[1]
    change = np.abs(spoiled["range"] - clean["range"])[:, 0]
    assert change == pytest.approx([0.02 * (k == 20) for k in range(60)], abs=1e-12)


@pytest.mark.parametrize("value", ["nan", "absurd"])
def test_garbage_comes_flagged_as_a_measurement(value):
    rig = Rig(f'faults=[{{kind="sensor_outlier", sensor="all", t_s=3, value="{value}"}}]')
    packets = rig.record(6)[0]
    for sensor, field in FIELDS.items():
        sane = (np.abs(packets[field]) < 1e20).reshape(6, -1)
        assert sane.all(axis=1).tolist() == sane.any(axis=1).tolist() == [k != 3 for k in range(6)]
        assert len(ticks(packets, sensor)) == 6


@pytest.mark.parametrize("keys", [(), (*NOISY, "sensors.bearing_bias_deg=1")])
def test_zero_separation_gives_numbers(keys):
    rig = Rig(*keys, text=cartesian([0, 0, 0], [0, 0, 0]))
    packets = rig.record(5)[0]
    assert np.linalg.norm(packets["bearing"], axis=1) == pytest.approx(1.0)
    assert not packets["range_m"].any()
    assert rig.result().min_range_m == 0.0


def test_one_sensor_does_not_shift_the_noise_of_another():
    both = Rig(*NOISY).record(40)[0]
    fewer = Rig(*NOISY, "sensors.gnss_rate_hz=0.2", "sensors.range_outages_s=[[3,9]]").record(40)[0]
    assert (both["bearing"] == fewer["bearing"]).all()
    assert (both["bearing"] != Rig(*NOISY, case=1).record(40)[0]["bearing"]).all()


@pytest.mark.parametrize("sensor", FLAGS)
def test_an_absent_sensor_gives_nothing_and_leaves_the_others(sensor):
    usual, lacking = (Rig(*NOISY, *x).record(20)[0] for x in ([], [f"sensors.without=[{sensor}]"]))
    assert len(ticks(usual, sensor)) == 20
    usual[FIELDS[sensor]], usual["flags"] = 0, usual["flags"] - FLAGS[sensor]
    assert lacking.tobytes() == usual.tobytes()


LEO_M = 7e6
EQUATORIAL = (
    *("target.a_km=7000", "target.e=0", "target.i_deg=0", "target.raan_deg=0", "target.argp_deg=0"),
    *("target.true_anomaly_deg=0", "guidance.step_s=5", "chaser.delta_a_m=0"),
)


def blind_angles(*overrides):
    """The first and the last angle of the target from the x axis at which there is no bearing."""
    step_rad = 5 * math.sqrt(MU / LEO_M**3)
    packets = Rig(*EQUATORIAL, *overrides).record(int(math.tau / step_rad))[0]
    blind = np.flatnonzero(packets["flags"] & HAS_BEARING == 0)
    assert len(blind) == blind[-1] - blind[0] + 1
    assert len(ticks(packets, "range")) == len(packets)
    return pytest.approx(blind[[0, -1]] * step_rad, abs=1.2 * step_rad)


@pytest.mark.parametrize("sun", ["truth.sun_direction=[3, 0, 0]", "epoch=2000-03-20T07:35:00"])
def test_the_camera_is_blind_while_the_target_is_in_the_shadow(sun):
    """The second Sun is that of an equinox. The chaser meets the shadow five steps later."""
    half = math.asin(RADIUS / LEO_M)
    found = blind_angles("sensors.camera_needs_sunlight=true", sun, "chaser.along_track_km=-190")
    assert found == [math.pi - half, math.pi + half]


def test_the_camera_is_blind_toward_the_sun():
    """From behind, it looks along the target's velocity, which is along x at 270°."""
    found = blind_angles("sensors.sun_exclusion_deg=20", "truth.sun_direction=[1, 0, 0]")
    assert found == np.radians([250, 290])


def test_relative_gnss_measures_the_chaser_less_the_target_and_changes_no_other_draw():
    packets, r, _ = Rig(*NOISY, "sensors.relative_gnss_sigma_m=0.5").record(1000)
    noise = (packets["relative_velocity_m_s"] - (r[:, 3:] - r[:, :3])) / 0.5
    assert min(stats.kstest(axis, "norm").pvalue for axis in noise.T) > 0.001
    assert np.abs(np.corrcoef(noise.T) - np.eye(3)).max() < 0.12
    packets["relative_velocity_m_s"], packets["flags"] = 0, packets["flags"] - HAS_RELATIVE_GNSS
    assert packets.tobytes() == Rig(*NOISY).record(1000)[0].tobytes()


def test_relative_gnss_has_a_rate_outages_and_faults():
    keys = "sigma_m=0.5", "rate_hz=0.25", "outages_s=[[7, 13]]"
    outlier = 'faults[0]={kind = "sensor_outlier", sensor = "relative_gnss", t_s = 15}'
    packets, r, _ = Rig(*(f"sensors.relative_gnss_{key}" for key in keys), outlier).record(21)
    taken = packets["flags"] & HAS_RELATIVE_GNSS > 0
    assert np.flatnonzero(taken).tolist() == [0, 4, 16, 20]
    error = (packets["relative_velocity_m_s"] - (r[:, 3:] - r[:, :3]))[taken]
    assert np.linalg.norm(error, axis=1) == pytest.approx([0, 0, 50, 0], abs=2.5)

"""The orbit of an OPM: one state vector, against which the rest of the message is checked."""

import math

import numpy as np

from gnc.orbit.elements import Elements, elements_from_state, state_from_elements
from gnc.orbit.kepler import true_from_mean
from sim.scenario.epochs import Instant
from sim.scenario.orbits import frames, motion
from sim.scenario.orbits.message import ANGLES, STATE, Field, Message, rounding
from sim.scenario.orbits.metadata import Metadata, spacecraft
from sim.scenario.orbits.source import FileError, Orbit, Setting

_KEPLERIAN = ("SEMI_MAJOR_AXIS", "ECCENTRICITY", *ANGLES, "TRUE_ANOMALY")


def _burn_spans(message: Message, scale: str) -> list[tuple[Field, Instant, float]]:
    """Each manoeuvre's ignition, as written and as a time, and its duration."""
    spans = []
    for found in message.fields:
        if found.key == "MAN_EPOCH_IGNITION":
            spans.append((found, found.date(scale), 0.0))
        elif found.key == "MAN_DURATION" and spans:
            spans[-1] = (*spans[-1][:2], found.number())
    return spans


def _check_burns(
    spans: list[tuple[Field, Instant, float]], epoch: Instant, when: Instant, setting: Setting
) -> None:
    dt = when.since(epoch)
    for found, ignition, duration in spans if abs(dt) > motion.SAME_EPOCH_S else ():
        start = ignition.since(epoch)
        if start < max(dt, 0.0) and start + duration >= min(dt, 0.0):
            raise FileError(
                f"the manoeuvre at {found.value} lies between the file's epoch and the "
                "scenario's; give a state from the same side of it",
                found.line,
            )
    if any(ignition.since(when) + duration >= 0 for _, ignition, duration in spans):
        setting.warn("its manoeuvres are not flown")


def _own_mu(message: Message, state: np.ndarray, setting: Setting) -> float:
    """The file's gravitational parameter. With the scenario's, the state may be another orbit."""
    mu, r, v = setting.body.mu_m3_s2, math.hypot(*state[:3]), math.hypot(*state[3:])
    found = message.get("GM")
    if not found.value or found.number() <= 0:
        return mu
    own = found.number() * 1e9
    a = 1 / (2 / r - v * v / mu)
    change_m = (a * v) ** 2 * abs(1 / own - 1 / mu)
    remark = f"GM, {own / 1e9:.12g} km³/s², is not used; the run has body.mu_km3_s2 = "
    if change_m > motion.TOLERANCE_M:
        effect = f"which changes the semi-major axis by about {math.ceil(change_m)} m"
        setting.warn(f"its {remark}{mu / 1e9:.12g}, {effect}")
    elif not math.isclose(own, mu, rel_tol=1e-14):
        setting.note(f"its {remark}{mu / 1e9:.12g}")
    return own


def _check_elements(message: Message, state: np.ndarray, mu: float, setting: Setting) -> None:
    """The Keplerian elements should say what the state vector says, but for both's rounding."""
    is_mean = not message.get("TRUE_ANOMALY").value
    keys = (*_KEPLERIAN[:5], "MEAN_ANOMALY" if is_mean else "TRUE_ANOMALY")
    numbers = [message.needed(key).decimal() for key in keys]
    to_si = np.array([1e3, 1.0, *[math.pi / 180] * 4])
    given = np.array(numbers, float) * to_si
    blur = np.concatenate([rounding([number]) for number in numbers]) * to_si
    r, v = (tuple(vector) for vector in state.reshape(2, 3).tolist())
    own = elements_from_state(mu, r, v)
    digits = [message.get(key).decimal() for key in STATE]
    state_blur = np.r_[rounding(digits[:3]), rounding(digits[3:])] * 1e3
    allowed_m = motion.TOLERANCE_M + motion.size_m(mu, state, state_blur)
    # Size, shape and tilt are well defined on every orbit. The other angles are not.
    excess_m = (np.abs(given - own) - blur)[:3] * (1.0, own.a, own.a)
    if differing := [key for key, m in zip(keys, excess_m, strict=False) if m > allowed_m]:
        problem = f"its Keplerian elements disagree with its state vector in {', '.join(differing)}"
        setting.warn(f"{problem}; the state vector is used")
    elif given[0] > 0 and 0 <= given[1] < 1:
        given[5] = true_from_mean(given[5], given[1]) if is_mean else given[5]
        apart_m = math.dist(state_from_elements(mu, Elements(*given.tolist()))[0], r)
        if apart_m > allowed_m + 2 * (blur[0] + own.a * blur[1:].sum()):
            place = f"{apart_m / 1e3:.4g} km from its state vector"
            setting.note(f"its Keplerian elements put the spacecraft {place}, which is used")


def read(message: Message) -> Orbit:
    metadata = Metadata(message)
    epoch = message.needed("EPOCH").date(metadata.scale)
    state = np.array([message.needed(key).number() for key in STATE]) * 1e3
    has_elements = bool({key for key in (*_KEPLERIAN, "GM") if message.text(key)} - {"GM"})

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        _check_burns(_burn_spans(message, metadata.scale), epoch, when, setting)
        metadata.warn_of_assumptions(epoch, setting)
        inertial = metadata.in_gcrf(state, epoch)
        carried = motion.propagate_to_epoch(inertial, when.since(epoch), setting)
        metadata.warn_of_spin(inertial, epoch, setting)
        try:
            mu = _own_mu(message, inertial, setting)
            if has_elements and metadata.frame in frames.ROTATING:
                # Writers differ on whether they are of the turning velocity or the inertial one.
                setting.note("its Keplerian elements are not checked, since its frame rotates")
            elif has_elements:
                _check_elements(message, state, mu, setting)
        except FileError as error:  # The orbit does not depend on these.
            setting.note(f"its Keplerian elements and GM are not checked: {error}")
        return carried

    unused = ("the Keplerian elements",) * has_elements
    return Orbit(metadata.centre, epoch, state_at, spacecraft=spacecraft(message), unused=unused)

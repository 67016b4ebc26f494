"""Remarks on a scenario itself: what in it may not mean what its author thinks."""

from collections.abc import Iterator
from typing import Any

from sim.fields import Table
from sim.scenario import Scenario
from sim.scenario.code import law_flights, named_code
from sim.scenario.errors import dotted
from sim.scenario.keys import NUMBERS, parse_key, scaled, spellings, usual_key
from sim.scenario.model import OWN_AREAS
from sim.scenario.world import BIASES, Sensors, Thrusters
from sim.setup.code import faults_of_the_scenario
from sim.truth.forces.gravity_field import beyond_j2
from sim.truth.sensor import InstrumentSpec
from sim.truth.sensors import INSTRUMENTS
from sim.truth.tables import tai_of

_MAX_LISTED = 6
"""Differences from the truth. More would not be read in a note of one sentence."""
_LUMPY_SHARE = 4e-5
"""Above Earth's at any height. The margin then takes some percent of the range."""
_NO_SENSORS, _NO_THRUSTERS = Sensors(), Thrusters()


def _given(scenario: Scenario, instrument: InstrumentSpec) -> list[str]:
    """Its keys that are set or varied. By value, since a saved scenario spells out every key."""
    sensors, dispersions = scenario.sensors or _NO_SENSORS, scenario.dispersions
    varied = {parse_key(x.key).path[:2] for x in (*dispersions.vary, dispersions.sweep) if x}
    return [
        key
        for key in instrument.keys.model_fields
        if getattr(sensors, key) != getattr(_NO_SENSORS, key) or ("sensors", key) in varied
    ]


def _absent_notes(scenario: Scenario, sensors: Sensors, absent: InstrumentSpec) -> Iterator[str]:
    idle = [f"sensors.{usual_key('sensors', key)}" for key in _given(scenario, absent)]
    idle += [
        f"faults[{k}]"
        for k, fault in enumerate(scenario.faults)
        if fault.kind.startswith("sensor") and fault.sensor == absent.name
    ]
    if idle:
        is_named = absent.name in sensors.without
        why = "sensors.without names it" if is_named else f"there is no sensors.{absent.noises[0]}"
        verb = "has" if len(idle) == 1 else "have"
        yield f'{", ".join(idle)} {verb} no effect: "{absent.name}" is absent, since {why}'


def _sensor_notes(scenario: Scenario) -> Iterator[str]:
    sensors = scenario.sensors or _NO_SENSORS
    perfect = []
    for instrument in INSTRUMENTS:
        if not sensors.has(instrument):
            yield from _absent_notes(scenario, sensors, instrument)
        elif not {*_given(scenario, instrument)} & {*instrument.noises, *instrument.biases}:
            perfect.append(f'"{instrument.name}"')
    if perfect and scenario.sensors:
        yield (
            f"[sensors] gives no noise or bias for {' or '.join(perfect)}, so "
            f"{'it is' if len(perfect) == 1 else 'they are'} perfect; name a sensor that is not "
            "there in sensors.without"
        )
    for instrument in INSTRUMENTS if scenario.sensors else ():
        given = _given(scenario, instrument)
        silent = [f"sensors.{usual_key('sensors', k)}" for k in instrument.noises if k not in given]
        if silent and sensors.has(instrument) and f'"{instrument.name}"' not in perfect:
            yield f"{' and '.join(silent)} is not given, so that measurement has no noise"
    if not scenario.body.is_earth and "gnss" not in sensors.without:
        yield (
            'there is no GNSS at this body, so "gnss" stands for some other fix of the '
            "chaser's orbit; if there is none, name it in sensors.without"
        )


def _code_notes(scenario: Scenario) -> Iterator[str]:
    flown, sweep = {x.law for x in law_flights(scenario).values()}, scenario.dispersions.sweep
    for path, name in () if sweep and sweep.is_by_name else named_code(scenario):
        if path[-1] == "law" and name not in flown:
            yield f'{dotted(path)} has no effect: it is flown only with strategy = "law"'
    if scenario.truth.force:
        yield (
            "the flight code is not told of truth.force, so its clearances do not allow for it. "
            "The truth's audit does; the coasts that a report draws do not"
        )
    elif scenario.truth.parameters:
        yield "truth.parameters has no effect without truth.force"


def force_notes(scenario: Scenario) -> Iterator[str]:
    truth = scenario.truth
    has_msis = truth.atmosphere == "msis"
    for keys, acts, needed in (
        (("gravity_degree",), "gravity_field" in truth.forces, '"gravity_field"'),
        (("f107", "f107_mean", "ap"), has_msis, 'atmosphere = "msis"'),
    ):
        for key in keys:
            if not acts and getattr(truth, key) is not None:
                yield f"truth.{key} has no effect without {needed}"
    if truth.gravity_file and "gravity_field" not in truth.forces:
        yield 'without "gravity_field", truth.gravity_file gives only the body\'s constants'
    if has_msis and "drag" not in truth.forces:
        yield 'truth.atmosphere has no effect without "drag" in truth.forces'
    if scenario.has_real_earth:
        from sim.orientation import assumption

        yield from filter(None, [assumption(*tai_of(scenario.epoch))])


def _gravity_notes(scenario: Scenario) -> Iterator[str]:
    if "gravity_field" not in scenario.truth.forces or not scenario.safety.keep_out_m:
        return
    with faults_of_the_scenario():
        share = beyond_j2(scenario)[0]
    if share > _LUMPY_SHARE:
        yield (
            f"the field beyond J2 is {share:.1e} of the body's pull. The flight code has no model "
            'of it, and its margin for it, which a veto lists under "navigation", can stop a safe '
            "flight. A shorter safety.horizon_orbits needs less"
        )


def scenario_notes(scenario: Scenario) -> tuple[str, ...]:
    """For a run and for `plan`: the scenario's own `notes`, and remarks on what it asks for."""
    sensors = () if scenario.has_perfect_sensors else _sensor_notes(scenario)
    return (
        *(scenario.notes or ()),
        *sensors,
        *force_notes(scenario),
        *_gravity_notes(scenario),
        *_code_notes(scenario),
    )


def _value(table: Table, field: str) -> Any:
    value = getattr(table, field)
    return vars(table)["area_m2"] if value is None and field in OWN_AREAS else value


def _words(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_words, value))}]"
    return (
        "not given" if value is None else f"{value:.9g}" if isinstance(value, float) else str(value)
    )


def _differences(name: str, true: Table, told: Table) -> Iterator[str]:
    for field in type(true).model_fields:
        is_default_area = (
            field in OWN_AREAS and getattr(true, field) is getattr(told, field) is None
        )
        fact, belief = _value(true, field), _value(told, field)
        is_not_told = field == NUMBERS or (name, field) == ("thrusters", "mass_kg")
        if belief in (None, fact) or is_default_area or is_not_told:
            continue
        key = usual_key(name, field)
        factor = 1.0 / spellings(type(true))[key].factor
        size = "a size of " if field in BIASES else ""
        said, real = (_words(scaled(value, factor)) for value in (belief, fact))
        yield f"{name}.{key} as {size}{said} (truth: {real})"


def belief_notes(true: Scenario, told: Scenario) -> tuple[str, ...]:
    """What the flight code was told otherwise than it is, if anything."""
    if told is true:
        return ()
    tables: dict[str, Any] = dict.fromkeys(("body", "target", "chaser", "truth"))
    tables |= {"thrusters": _NO_THRUSTERS, "sensors": _NO_SENSORS, "dispersions": None}
    found = [
        difference
        for name, absent in tables.items()
        for difference in _differences(name, *(getattr(s, name) or absent for s in (true, told)))
    ]
    if len(found) > _MAX_LISTED:
        found[_MAX_LISTED - 1 :] = [f"and {len(found) - _MAX_LISTED + 1} more keys otherwise"]
    return (f"the flight code was told {', '.join(found)}",) if found else ()

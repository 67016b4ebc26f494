"""The body's oblateness.

It is a thousand times any other force, and shares its square root with the point mass. So it has
no function here: `sim.truth.motion` integrates it with that, to sixth order.
"""

from gnc.records import Upload
from sim.truth.force import ForceSpec, Scenario, needed_off_earth


def _tell(p: Upload, scenario: Scenario) -> None:
    p["j2"] = scenario.body.j2


J2 = ForceSpec(
    name="j2",
    needs=lambda scenario: needed_off_earth(scenario, "j2", "body", "j2", "radius_m"),
    tell=_tell,
)

"""The section of a run's report on what the filter made of each sensor, and of the forces."""

import math

from sim.report import units
from sim.report.page import Markup, section, table
from sim.results.run import Run, SensorUse

_SHOWN_AS = {"fraction": (100.0, "%"), "rad": (math.degrees(1.0), "°")}
_FORCES = {"drag": "drag: C_D A/m (m²/kg)", "srp": "sunlight: acceleration (m/s²)"}


def _bias_words(values: tuple[float, ...] | None, unit: str | None) -> str:
    if values is None or unit is None:
        return units.NONE
    factor, name = _SHOWN_AS.get(unit, (1.0, f" {unit}"))
    return ", ".join(f"{factor * value:z.3g}" for value in values) + name


def _row(use: SensorUse) -> list[str]:
    size = units.speed if use.innovation_unit == "m/s" else units.length
    return [
        use.name,
        f"{use.used:,}",
        f"{use.rejected:,}",
        units.NONE if use.last_used_s is None else f"{use.last_used_s:,.1f}",
        size(use.innovation_rms),
        units.NONE if use.innovation_ratio is None else f"{use.innovation_ratio:.2f}",
        *(_bias_words(values, use.bias_unit) for values in (use.bias, use.bias_sigma)),
    ]


def sensors_section(run: Run) -> Markup | None:
    leads, tables = [], []
    if run.sensors:
        leads.append(
            "An innovation is the mean of the samples between two updates less what the filter "
            "expected, on one axis; a bearing's is taken across the line of sight. In sigmas it is "
            "about 1 for a sound filter. The biases are as estimated at the end."
        )
        header = ["sensor", "used", "rejected", "last used (s)", "innovation rms", "in sigmas"]
        tables.append(table([*header, "bias", "its sigma"], map(_row, run.sensors)))
    if run.estimated_forces:
        leads.append("Each force is the chaser's less the target's, at the end.")
        rows = (
            [_FORCES.get(x.name, x.name), *(f"{y:z.4g}" for y in (x.estimated, x.sigma, x.true))]
            for x in run.estimated_forces
        )
        tables.append(table(["force", "estimated", "its sigma", "true"], rows))
    return section("Sensors and estimates", " ".join(leads), *tables) if tables else None

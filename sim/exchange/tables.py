"""A run as CSV, with units in the column names and every digit of each number."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from sim.results.moments import leg_at
from sim.results.run import Run
from sim.scenario import epochs


def cell(text: str) -> str:
    """A user's text on one line, in a form that no spreadsheet takes for a formula.

    Where a semicolon separates the columns, what follows one starts a cell too.
    """
    line = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    return re.sub(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])", r"\1'", line)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    sink = io.StringIO()
    csv.writer(sink, lineterminator="\n").writerows([header, *rows])
    return sink.getvalue()


def _dates(result: Run, times_s: Iterable[float]) -> list[str]:
    epoch = epochs.from_datetime(result.flown.epoch)
    return [epoch.after(t).text() + "Z" for t in times_s]


def trajectory_csv(result: Run) -> str:
    """The columns of trajectory.parquet, the date, and in a mission the leg's name."""
    columns = {name: values.tolist() for name, values in result.trajectory.columns().items()}
    columns["utc"] = _dates(result, columns["t_s"])
    if result.flown.legs:
        names = [cell(leg.name) for leg in result.legs]
        columns["leg_name"] = [names[int(leg)] for leg in columns["leg"]]
    return _csv(list(columns), zip(*columns.values(), strict=True))


def burns_csv(result: Run) -> str:
    """The burns as the truth applied them, each at its middle."""
    vector = [f"dv_{axis}_eci_m_s" for axis in "xyz"]
    header = ["name", "t_s", "duration_s", *vector, "propellant_kg", "utc", "scenario"]
    name, dates = cell(result.scenario.name), _dates(result, (burn.t_s for burn in result.burns))
    rows = [
        [burn.name, burn.t_s, burn.duration_s, *burn.dv_eci_m_s, burn.propellant_kg, date, name]
        for burn, date in zip(result.burns, dates, strict=True)
    ]
    if result.flown.legs:
        header.append("leg_name")
        for row, burn in zip(rows, result.burns, strict=True):
            row.append(cell(result.legs[leg_at(result, burn.start_s)].name))
    return _csv(header, rows)

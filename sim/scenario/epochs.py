"""Dates in the usual time scales, held as TAI."""

import re
import warnings
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

# erfa's usual wrappers warn about any year beyond its table of leap seconds. The ufuncs only return
# a status, and use the last known offset there.
from erfa import ufunc as erfa

from sim import orientation
from sim.scenario.errors import ScenarioWarning, brief

SCALES = ("UTC", "TAI", "TT", "GPS", "TDB", "TCG", "TCB", "UT1")
_DAY_S = 86400.0
_TAI_MINUS_GPS_S = 19.0
_DATE = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?", re.I | re.A
)


class Instant(NamedTuple):
    """A Julian date in TAI, in two parts so that it resolves far below a nanosecond."""

    day: float
    fraction: float

    def since(self, other: "Instant") -> float:
        """Elapsed seconds."""
        return float((self.day - other.day) + (self.fraction - other.fraction)) * _DAY_S

    def after(self, seconds: float) -> "Instant":
        days, rest = divmod(seconds, _DAY_S)
        return Instant(self.day + days, self.fraction + rest / _DAY_S)

    def tt(self) -> tuple[float, float]:
        return erfa.taitt(*self)[:2]

    def utc(self) -> tuple[float, float]:
        return erfa.taiutc(*self)[:2]

    def text(self, decimals: int = 6) -> str:
        """The UTC date as CCSDS writes it, with second 60 in a leap second."""
        year, month, day, (h, m, s, part), _ = erfa.d2dtf("UTC", decimals, *self.utc())
        return f"{year:04}-{month:02}-{day:02}T{h:02}:{m:02}:{s:02}.{part:0{decimals}}"

    def outside_leap_second(self) -> "Instant":
        """This instant, or the end of the leap second that it is in."""
        second = float(self.text().rpartition(":")[2])
        return self.after(61 - second) if second >= 60 else self

    def as_datetime(self) -> datetime:
        """The date to a microsecond. Raises ValueError in a leap second, as Python has none."""
        if ":60." in (text := self.text()):
            raise ValueError(
                f"{text} UTC is within a leap second; choose a time before or after it"
            )
        if not text[:4].strip("0").isdigit() or text[4] != "-":
            raise ValueError(f"{text} UTC is outside the years 1 to 9999")
        return datetime.fromisoformat(text).replace(tzinfo=UTC)


def _in_tai(day: float, fraction: float, scale: str) -> Instant:
    if scale == "UTC":
        return Instant(*erfa.utctai(day, fraction)[:2])
    if scale in ("TAI", "GPS"):
        return Instant(day, fraction).after(_TAI_MINUS_GPS_S if scale == "GPS" else 0.0)
    if scale == "UT1":
        # The difference is tabulated against TAI, and changes by a microsecond between the two.
        ut1 = Instant(day, fraction)
        nearly = ut1.after(-float(orientation.ut1_minus_tai_s(*ut1)))
        return ut1.after(-float(orientation.ut1_minus_tai_s(*nearly)))
    if scale == "TCB":
        day, fraction, _ = erfa.tcbtdb(day, fraction)
    if scale in ("TCB", "TDB"):
        day, fraction, _ = erfa.tdbtt(day, fraction, erfa.dtdb(day, fraction, 0.0, 0.0, 0.0, 0.0))
    if scale == "TCG":
        day, fraction, _ = erfa.tcgtt(day, fraction)
    return Instant(*erfa.tttai(day, fraction)[:2])


def parse_quietly(text: str, scale: str) -> Instant:
    """A CCSDS date, by month and day or by day of the year. Raises ValueError."""
    if scale not in SCALES:
        raise ValueError(f"the time scale {scale} cannot be converted; use {', '.join(SCALES)}")
    not_a_date = ValueError(f"{brief(text)} is not a date such as 2026-03-01T12:00:00")
    found = _DATE.fullmatch(text.strip())
    if not found:
        raise not_a_date
    year, month, day, ordinal, hour, minute = (int(part or 0) for part in found.groups()[:6])
    try:
        when = date(year, 1, 1) + timedelta(ordinal - 1) if found[4] else date(year, month, day)
    except (ValueError, OverflowError):
        raise not_a_date from None
    *julian, status = erfa.dtf2d(
        scale, year, when.month, when.day, hour, minute, float(found[7] or 0)
    )
    # Status 1 is a year beyond the table; 2 and 3 are a second past the end of the day.
    if status in (2, 3) and (hour, minute) == (23, 59):
        raise ValueError(
            f"{brief(text)} is not a date: that day has no such leap second in {scale}"
        )
    if status not in (0, 1) or when.year != year:
        raise not_a_date
    return _in_tai(julian[0], julian[1], scale)


def parse(text: str, scale: str = "UTC") -> Instant:
    """A single date, with a warning if it is in UT1 and that was not measured then."""
    when = parse_quietly(text, scale)
    if scale == "UT1" and (assumed := orientation.assumption(*when)):
        warnings.warn(f"{text.strip()} is in UT1, and {assumed}", ScenarioWarning, stacklevel=2)
    return when


def from_datetime(when: datetime) -> Instant:
    return parse(when.astimezone(UTC).replace(tzinfo=None).isoformat())

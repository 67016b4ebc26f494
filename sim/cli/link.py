"""What the commands that use a link share: options, errors and the link's figures."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.errors import LinkError, SettingError
from hil.wire.key import KEY_VARIABLE
from sim.cli import common
from sim.report import units

_SHOWN_STEP_S = 0.99e-7
"""Times are printed to 0.1 µs, so a finer clock needs no mention."""

LinkOption = Annotated[
    str | None,
    typer.Option(
        "--link",
        metavar="URL",
        help="Use the flight computer at udp://HOST:PORT or serial://DEVICE?baud=N. "
        "`emulator` starts one on this computer, and `emulator-arm` an aarch64 one under qemu.",
    ),
]
KeyOption = Annotated[
    Path | None,
    typer.Option(
        "--key-file",
        metavar="FILE",
        help=f"The key shared with the flight computer; by default ${KEY_VARIABLE}.",
    ),
]


@contextlib.contextmanager
def link_errors() -> Iterator[None]:
    """End a bad setting or a failed link in one line and its exit status."""
    try:
        yield
    except SettingError as error:
        common.fail(error)
    except LinkError as error:
        common.fail(error, common.LINK_FAILURE)


def _time(seconds: float) -> str:
    return f"{1e6 * seconds:.1f} µs" if seconds < 1e-3 else units.duration(seconds)


def link_facts(link: Mapping[str, Any]) -> dict[str, str]:
    """The lines that a run's `link` statistics add to its printed result."""

    def percentiles(name: str) -> str:
        step_s = link.get(f"{name}_resolution_s") or 0.0
        times_s = [link[f"{name}_{k}_s"] for k in ("p50", "p99", "max")]
        p50, p99, most = (
            _time(t) if t >= step_s / 2 else f"under {_time(step_s)}" for t in times_s
        )
        clock = f" (on a clock in steps of {_time(step_s)})" if step_s >= _SHOWN_STEP_S else ""
        return f"median {p50}, 99% within {p99}, longest {most}{clock}"

    facts = {}
    if link["url"]:
        facts["link"] = (
            f"{link['url']} ({link['flight_computer']}): {link['retransmissions']:,} "
            f"retransmissions, {link['damaged_packets']:,} damaged packets"
        )
    if link.get("jitter_s") is not None:
        facts["round trip"] = f"{percentiles('round_trip')}, jitter {_time(link['jitter_s'])}"
    if link["step_time_max_s"] is not None:
        facts["step time"] = percentiles("step_time")
    if link["mode"] == "real_time":
        facts["real time"] = (
            f"frames of {_time(link['frame_s'])}: {link['missed_deadlines']:,} missed "
            f"deadlines, {link['late_starts']:,} late starts on this computer"
        )
    return facts

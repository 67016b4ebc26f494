"""`coelliptic-fc`, the flight computer."""

import argparse
import contextlib
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gnc import __version__
from hil.child import take_stdin
from hil.code.source import Source, hash_text, read_source
from hil.errors import LinkError, SettingError
from hil.transports.udp import is_loopback
from hil.transports.url import UdpUrl, parse_url
from hil.wire.key import KEY_VARIABLE, MAKE_KEY, read_key

if TYPE_CHECKING:
    from hil.computer.core import Computer

DEFAULT_URL = "udp://127.0.0.1:9750"

_ComputerMaker = Callable[[Sequence[Source]], "Computer"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="coelliptic-fc",
        description="The flight computer. It flies one run after another for "
        "`coelliptic run --link URL`, which uploads all that it needs.",
        epilog="Exit status: 0 stopped by SIGTERM or Ctrl-C, 2 bad input, 3 the port failed.",
    )
    add = parser.add_argument
    add(
        "--listen",
        metavar="URL",
        default=DEFAULT_URL,
        help="udp://HOST:PORT or serial://DEVICE?baud=N; port 0 takes a free one "
        "(default: %(default)s)",
    )
    add(
        "--key-file",
        metavar="FILE",
        help=f"the key shared with the ground, needed beyond loopback (default: ${KEY_VARIABLE})",
    )
    add(
        "--allow-unauthenticated",
        action="store_true",
        help="listen beyond loopback without a key, for anyone who can reach the port",
    )
    add(
        "--law",
        metavar="FILE:FUNCTION",
        action="append",
        default=[],
        help="compile this guidance law, for scenarios that name the same; may be repeated",
    )
    add("--allow-code", action="store_true", help=argparse.SUPPRESS)  # --law says as much.
    add("--systemd-unit", action="store_true", help="print a systemd unit and exit")
    add("--stop-with-stdin", action="store_true", help=argparse.SUPPRESS)
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def _log(line: str) -> None:
    try:
        print(f"coelliptic-fc: {line}", flush=True)
    except OSError:  # whoever read the log has gone, which is no reason to drop a run
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _on_stop(action: Callable[[], object]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: action())


def _exit_when_closed(pipe: int) -> None:
    while os.read(pipe, 4096):
        pass
    os._exit(0)


def _warm_computer(laws: Sequence[Source]) -> "Computer":
    from gnc.jit.cache import on_miss
    from hil.computer.core import Computer

    def announce(name: str) -> None:
        on_miss.remove(announce)
        _log("compiling the flight code, once for this installation; a small board takes minutes")

    on_miss.append(announce)
    computer = Computer.with_laws(laws)
    for law in laws:
        _log(f"law {law} has the hash {hash_text(law.hash)}")
    return computer


def _serve(options: argparse.Namespace, make_computer: _ComputerMaker) -> None:
    url, key = parse_url(options.listen), read_key(options.key_file)
    try:
        laws = [read_source(name) for name in options.law]
    except SettingError as error:
        raise SettingError(f"--law: {error}") from None
    exposed = isinstance(url, UdpUrl) and key is None and not is_loopback(url)
    if exposed and not options.allow_unauthenticated:
        raise SettingError(
            f"other computers can reach {url}, so it needs a shared key. Make one with "
            f"`{MAKE_KEY}` and give both ends --key-file link.key (or set {KEY_VARIABLE}). "
            "On a network that you trust, --allow-unauthenticated goes without"
        )
    from hil.computer.server import Server
    from hil.ground.connect import open_transport

    with contextlib.closing(open_transport(url, listen=True)) as transport:
        server = Server(transport, make_computer(laws), key, _log)
        # The compiler leaves many objects behind. Freezing them keeps the garbage collector from
        # scanning them during a run, when the pause could cost a real-time deadline.
        gc.collect()
        gc.freeze()
        _on_stop(server.stop)
        note = " with a key" if key else " without a key, open to the network" if exposed else ""
        _log(f"ready on {transport.url}{note}")
        server.serve()
    _log("stopped")


def main(
    arguments: Sequence[str] | None = None, make_computer: _ComputerMaker = _warm_computer
) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A log that lacks a character, as in Windows' code pages, is no reason to stop.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    if options.systemd_unit:
        print(Path(__file__).with_name("coelliptic-fc.service").read_text("utf-8"), end="")
        return 0
    # Until it serves, a signal ends the process at once. There is nothing to clean up yet, and an
    # exception raised by the handler could be swallowed inside the compiler.
    _on_stop(lambda: os._exit(0))
    if options.stop_with_stdin:
        threading.Thread(target=_exit_when_closed, args=(take_stdin(),), daemon=True).start()
    try:
        _serve(options, make_computer)
    except (SettingError, LinkError) as error:
        print(f"coelliptic-fc: {error}.", file=sys.stderr)
        return 2 if isinstance(error, SettingError) else 3
    return 0

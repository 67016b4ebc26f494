"""A user's own flight computer: our flight code behind a server that knows only the first layout.

Its environment gives its NAME, the number of steps after which it DIES, and the longest step
that it TAKES.
"""

import itertools
import os
import sys

import numpy as np

from gnc.parameters import UPLOAD
from hil.cli import main
from hil.computer import server
from hil.computer.core import Computer
from hil.wire.layout import FIRST

steps = itertools.count()


class Board(Computer):
    def start(self, parameters):
        if np.frombuffer(parameters, UPLOAD)["step_s"][0] > float(os.environ.get("TAKES", "inf")):
            return "too long a step"
        return super().start(parameters)

    def step(self, sensors):
        if next(steps) > float(os.environ.get("DIES", "inf")):
            os._exit(1)
        return super().step(sensors)


def named(self, *arguments, _init=server.Server.__init__, **options):
    _init(self, *arguments, **options)
    self._description = os.environ.get("NAME", "my board").encode()


if __name__ == "__main__":
    server.Server.__init__, server.LAYOUTS = named, {FIRST.hash: FIRST}
    sys.exit(main(sys.argv[1:], Board.with_laws))

"""Fill the compile cache with the simulator's loop and the flight computer's step, side by side."""

import subprocess
import sys

PROGRAMS = (
    "import sim; sim.run()",
    "import numpy, sim.upload as u; from gnc import flight, state; import sim;"
    "flight.init(u.flight_parameters(sim.load('pn_e03')), numpy.zeros(1, state.STATE))",
)

if __name__ == "__main__":
    children = [subprocess.Popen([sys.executable, "-c", program]) for program in PROGRAMS]
    statuses = [child.wait() for child in children]
    sys.exit(any(statuses))

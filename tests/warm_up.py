"""Fill the compile cache with the long compiles, side by side, so that no two tests repeat one."""

import subprocess
import sys

PROGRAMS = (
    "import sim; sim.run()",
    # The flight computer's step and the exported object share their front-end work.
    "import numpy, platform, sim, sim.setup.upload; "
    "from gnc import flight, state;"
    "parameters = sim.setup.upload.flight_parameters(sim.load('pn_e03'));"
    "flight.init(parameters, numpy.zeros(1, state.STATE));"
    "from hil.export.build import build; build(platform.machine())",
)

if __name__ == "__main__":
    children = [subprocess.Popen([sys.executable, "-c", program]) for program in PROGRAMS]
    statuses = [child.wait() for child in children]
    sys.exit(any(statuses))

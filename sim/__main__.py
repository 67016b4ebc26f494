"""`python -m sim` is the `coelliptic` command."""

from sim.cli import main

if __name__ == "__main__":
    main()

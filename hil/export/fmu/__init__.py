"""The flight code as an FMI 2.0 co-simulation unit for this computer.

`variables` says what the unit shows, `description` writes that as XML, `wrapper.c` is the FMI
interface around gnc.o, `compiler` links the two, and `archive` packs it all.
"""

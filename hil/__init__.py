"""The wire: packets, transports, the flight computer and the export to C."""

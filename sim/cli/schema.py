"""`coelliptic schema`."""


def command() -> None:
    """Print the JSON Schema with which editors complete scenarios."""
    from sim.scenario.schema import schema_text

    print(schema_text(), end="")

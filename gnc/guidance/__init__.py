"""Guidance: from the estimate and a goal to a table of burns that is refined and proved safe."""

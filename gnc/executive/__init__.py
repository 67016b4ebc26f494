"""The executive: it flies the mission's legs, vets and commands their burns, and answers faults."""

"""The simulated world: motion, thrusters and sensors. It borrows no model from the flight code."""

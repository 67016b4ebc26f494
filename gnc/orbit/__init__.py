"""One spacecraft's orbit: anomalies, elements, frames and propagation."""

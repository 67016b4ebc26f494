"""Navigation: from sensor packets to an estimate of both spacecraft, with its covariance."""

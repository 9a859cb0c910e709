"""Many runs with one question: sweeps, crossovers and the figures of the paper."""

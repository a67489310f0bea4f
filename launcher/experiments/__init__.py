"""Many runs at once: comparisons, fault searches, sweeps and figures."""

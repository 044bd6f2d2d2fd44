"""Coronary motion: simulation (CoMoFACT), scoring and correction (CoMPACT)."""

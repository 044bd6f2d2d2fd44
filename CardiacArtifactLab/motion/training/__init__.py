"""Synthetic samples, training tasks and evaluation of the motion networks."""

"""Estimating the motion of each shot, undoing it, and checking the result."""

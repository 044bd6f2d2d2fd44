"""Artifacts of moving pacemaker leads: their forward model, DyPAR+, and removal from the image alone."""

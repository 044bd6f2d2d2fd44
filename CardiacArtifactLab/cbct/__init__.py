"""Breathing artifacts in cone-beam CT: their simulation, and the networks of Amirian et al. that reduce them."""

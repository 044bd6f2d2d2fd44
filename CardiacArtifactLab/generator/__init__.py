"""Synthetic data with known truth: single simulations that replay exactly, and random transforms."""

"""Procedural phantoms, vessel tracing and image sampling."""

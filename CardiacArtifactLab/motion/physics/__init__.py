"""How motion shows in a short scan, and how it is undone."""

"""The motion networks, what they see, and how they are run."""

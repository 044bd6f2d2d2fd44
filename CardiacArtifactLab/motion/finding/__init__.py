"""Finding the coronaries: a detector of sharp and blurred arteries, and the tree through its ridges."""

"""What the image tells of its scan: seams, stair steps, shots and view angles."""

"""A file in; typed rows and faults out."""

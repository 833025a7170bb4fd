"""Mortality tables, and the values read from them."""

"""Breaks, shock years, their rebound, and stresses."""

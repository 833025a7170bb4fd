"""Mortality tables and improvement scales, in whatever layout they are published."""

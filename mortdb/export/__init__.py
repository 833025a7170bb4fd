"""Copies of the aggregates, for BI tools and spreadsheets."""

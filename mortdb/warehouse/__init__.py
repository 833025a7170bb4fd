"""The DuckDB file: opening it, loading it, storing results and exporting."""

"""The Python functions, made callable from SQL."""

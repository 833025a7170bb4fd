"""What every reader shares: bytes, text, tables, dates and values."""

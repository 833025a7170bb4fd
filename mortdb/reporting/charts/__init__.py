"""Each report's charts."""

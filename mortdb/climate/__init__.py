"""Temperature and deaths: response curves, attribution and scenarios. It only computes."""

"""What the certification and monitoring reports hold, as types. Their JSON is public."""

"""Taking files into the warehouse: each kind of load ties a reader to a table and its checks."""

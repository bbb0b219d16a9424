"""What people see of a store: its status, the terminal dashboard and the report."""

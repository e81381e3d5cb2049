"""What lies in the store, and where."""

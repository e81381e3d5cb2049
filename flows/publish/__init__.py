"""One product's way from its delivery to its item."""

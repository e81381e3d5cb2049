"""What both indexes need to speak SQL: searches as statements, and connections."""

"""A synthetic firm-level network for a whole federation, drawn from its transcript alone."""

"""A fitted kernel in the formats of other programs."""

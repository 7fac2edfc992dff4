"""Forms outside the table of laws: as trees, their edits, and the search among them."""

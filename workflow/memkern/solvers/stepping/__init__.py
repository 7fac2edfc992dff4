"""Time stepping for users' own equations."""

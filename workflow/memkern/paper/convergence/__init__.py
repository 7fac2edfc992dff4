"""How the error of each published scheme falls with its resolution."""

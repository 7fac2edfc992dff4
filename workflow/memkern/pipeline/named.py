"""Code that the config chooses by name. A job imports, and depends on, only what it names."""


def setup_module(equation: str) -> str:
    """The module with `initial_data` and `problem` for an experiment's equation."""
    return f"memkern.paper.setups.{equation.replace('-', '_')}"


def convergence_module(equation: str) -> str:
    return f"memkern.paper.convergence.{equation.replace('-', '_')}"

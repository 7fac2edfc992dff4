"""PySR and its Julia, in an environment and a process of their own."""

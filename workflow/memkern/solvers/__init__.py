"""Kernel -> solution, with its derivatives."""

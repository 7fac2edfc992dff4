"""Seeded trials of the formula search: does it name the true law, and claim no wrong one?"""

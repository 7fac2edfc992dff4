"""Measurements and a kernel -> its best weights, with their uncertainty."""

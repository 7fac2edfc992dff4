"""Data and settings -> a measurement, and a fitted kernel -> a prediction."""

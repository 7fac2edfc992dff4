"""The schemes of Tleubek and Faroughi (2026), in torch."""

"""The experiments of Tleubek and Faroughi (2026): their setups, figures and claims."""

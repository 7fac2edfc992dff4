"""The experiments of Tleubek and Faroughi (2026): their scores, tables, figures and claims."""

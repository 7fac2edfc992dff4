"""What shows the runs of any experiment: scores, tables, figures and the page."""

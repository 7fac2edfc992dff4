"""The workflow's report: the claims of the paper, and what the results say of them."""

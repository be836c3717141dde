"""A review in words and tables, and its verdict."""

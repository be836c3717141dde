"""Questions to a table: lookups, and sizing."""

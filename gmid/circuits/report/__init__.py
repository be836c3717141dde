"""An analysis in words and tables: its faults, its warnings and its verdict."""

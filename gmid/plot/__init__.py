"""Design charts. Importing this package does not load matplotlib."""

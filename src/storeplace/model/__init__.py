"""Internal: networks, options, plans and errors, built on NumPy alone."""

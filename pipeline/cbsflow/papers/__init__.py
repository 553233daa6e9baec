"""Published values, and the comparison of a study with them. They never enter a result."""

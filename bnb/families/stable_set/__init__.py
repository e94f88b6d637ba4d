"""Maximum stable set, and maximum clique as a stable set of the complement."""

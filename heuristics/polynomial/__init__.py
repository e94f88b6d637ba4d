"""Local searches for a polynomial under polynomial constraints."""

"""Polynomial problems over a box, with constraints or without."""

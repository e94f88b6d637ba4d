"""Large sparse max-cut problems and QUBOs, as Ising models."""

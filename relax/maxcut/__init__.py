"""Bounds on sᵀJs over s in {-1, 1}ⁿ, for a J that is too large and too sparse for the DNN."""

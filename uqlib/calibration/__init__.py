"""Kennedy and O'Hagan's calibration: z = ρ η(x, θ) + δ(x) + noise."""

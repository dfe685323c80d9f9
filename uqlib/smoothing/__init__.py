"""Parameters that vary in time as Ornstein-Uhlenbeck processes, after Tomassini et al."""

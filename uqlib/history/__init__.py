"""History matching, as in chapter 2: ruling out inputs that cannot resemble the observations."""

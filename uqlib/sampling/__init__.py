"""Priors, designs, the search for modes, and Markov chains."""

"""What every method shares: input checks, kernels, bases, designs, Gaussian algebra, MCMC and saving."""

"""The densities of a declared model at draws, and the marginal likelihood that follows."""

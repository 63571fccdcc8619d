"""The steps that draw a regression's coefficients, under any prior and error model."""

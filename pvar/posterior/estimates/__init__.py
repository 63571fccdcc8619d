"""What a fit says of its own sample: parameters, residuals, outliers and exact zeros."""

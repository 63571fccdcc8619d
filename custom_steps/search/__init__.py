"""The warm-up's search among the modes of a factor model. None of it need keep the posterior."""

# Runs one case with its R peer: Rscript peers.R CASE DATA.csv SWEEPS DRAWS.bin
# Prints the CPU seconds per sweep as the difference of two run lengths, and writes the longer
# run's lag coefficients, one draw after another.
arguments <- commandArgs(trailingOnly = TRUE)
case <- arguments[1]
y <- as.matrix(read.csv(arguments[2]))
sweeps <- as.integer(arguments[3])
tune <- sweeps %/% 3
set.seed(1)

with_bayesian_vars <- function(draws, factors = 0, huge = FALSE, ...) {
  coefficients <- bayesianVARs::specify_prior_phi(y, lags = 4L, ...)
  errors <- bayesianVARs::specify_prior_sigma(
    y, type = if (factors) "factor" else "cholesky", quiet = TRUE,
    factor_factors = max(factors, 1), factor_priorfacloadtype = "normal", factor_priorfacload = 1,
    factor_priormu = c(0, sqrt(10)), factor_priorphiidi = c(20, 1.5),
    factor_priorphifac = c(20, 1.5), cholesky_U_prior = "NG"
  )
  fit <- bayesianVARs::bvar(
    y, 4L, draws, tune, prior_phi = coefficients, prior_sigma = errors, expert_huge = huge,
    quiet = TRUE
  )
  unclass(fit$PHI)[seq_len(4 * ncol(y)), , ]
}

run <- function(draws) {
  switch(case,
    "huge" = with_bayesian_vars(draws, 4, TRUE, prior = "DL", DL_a = 1 / (4 * ncol(y)^2)),
    "medium" = with_bayesian_vars(draws, 2, prior = "DL", DL_a = 1 / (4 * ncol(y))),
    "cholesky" = with_bayesian_vars(draws, prior = "NG"),
    "conjugate" = {
      scales <- BVAR::bv_psi(mode = rep(1, ncol(y)))
      minnesota <- BVAR::bv_minnesota(BVAR::bv_lambda(mode = 0.05), psi = scales, b = 0)
      priors <- BVAR::bv_priors(hyper = "lambda", mn = minnesota)
      BVAR::bvar(y, 5, draws + tune, tune, priors = priors, verbose = FALSE)
      numeric(0)
    },
    {
      fit <- shrinkTVPVAR::shrinkTVPVAR(y, 2, niter = draws + tune, nburn = tune,
                                        display_progress = FALSE)
      unclass(fit$beta)[, , , dim(fit$beta)[4], ]
    }
  )
}

own <- c("user.self", "sys.self")
short <- sum(system.time(run(10L))[own])
long <- sum(system.time(coefficients <- run(10L + sweeps))[own])
writeBin(as.vector(coefficients), arguments[4])
cat("\n", (long - short) / sweeps, "\n")

# One replicate's work as the papers describe it, on the samples in the CSV file named first.
# The weighted Nadarajah-Haghighi (0.3, 0.1), with 20 of 100 units withdrawn at the first of 80 failures.
suppressMessages({library(maxLik); library(coda)})
samples <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
removals <- c(20, rep(0, 79))
set.seed(1)

loglik <- function(p, x) {
  if (any(p <= 0)) return(NA)
  z <- (1 + p[2] * x)^p[1] - 1
  sum(log(2 * p[1] * p[2]) + (p[1] - 1) * log(1 + p[2] * x) + z - (2 + removals) * log(1 + exp(z)) + removals * log(2))
}
reliability <- function(a, r) 2 / (1 + exp((1 + 5 * r)^a - 1))
hazard <- function(a, r) a * r * (1 + 5 * r)^(a - 1) / (1 + exp(1 - (1 + 5 * r)^a))

wald <- function(p, covariance) {
  targets <- function(p) c(p, reliability(p[1], p[2]), hazard(p[1], p[2]))
  slopes <- sapply(1:2, function(i) (targets(p + 1e-6 * (1:2 == i)) - targets(p)) / 1e-6)
  targets(p) + outer(sqrt(diag(slopes %*% covariance %*% t(slopes))), c(-1.96, 1.96))
}
by_maxlik <- function(x) maxLik(loglik, start = c(0.3, 0.1), x = x)
by_optim <- function(x) {
  fit <- optim(c(0.3, 0.1), function(p) -loglik(p, x), hessian = TRUE)
  wald(fit$par, solve(fit$hessian))
}
by_metropolis <- function(x, p, sd) {
  posterior <- function(p) loglik(p, x) + 0.5 * log(p[1]) - 0.5 * log(p[2]) - 5 * sum(p)
  draws <- matrix(0, 12000, 2)
  current <- posterior(p)
  for (step in 1:12000) {
    for (i in 1:2) {
      proposal <- p
      proposal[i] <- rnorm(1, p[i], sd[i])
      if (proposal[i] > 0 && log(runif(1)) < (value <- posterior(proposal)) - current) {
        p <- proposal
        current <- value
      }
    }
    draws[step, ] <- p
  }
  draws <- draws[-(1:2000), ]
  draws <- mcmc(cbind(draws, reliability(draws[, 1], draws[, 2]), hazard(draws[, 1], draws[, 2])))
  list(draws = draws, mean = colMeans(draws), hpd = HPDinterval(draws))
}

each <- function(count, work) {
  work(1)
  sum(system.time(for (i in 1:count) work(i))[1:2]) / count
}
cat("maxlik_fit", each(nrow(samples), function(i) by_maxlik(samples[i, ])), "\n")
cat("maxlik", each(nrow(samples), function(i) {fit <- by_maxlik(samples[i, ]); wald(coef(fit), vcov(fit))}), "\n")
cat("optim", each(nrow(samples), function(i) by_optim(samples[i, ])), "\n")
fits <- lapply(1:10, function(i) by_maxlik(samples[i, ]))
chains <- list()
cat("metropolis", each(10, function(i) chains[[i]] <<- by_metropolis(samples[i, ], coef(fits[[i]]), stdEr(fits[[i]]))), "\n")
cat("ess", mean(sapply(chains, function(chain) mean(effectiveSize(chain$draws)[1:2]))), "\n")
cat("first_loglik", format(maxValue(fits[[1]]), digits = 12), "\n")

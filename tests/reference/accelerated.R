# Simulates an accelerated life test unit by unit, and fits it with survreg.
library(survival)
set.seed(1)
removals <- c(4, 0, 0, 0, 3, 0, 0, 0, 0, 3)
data <- do.call(rbind, lapply(c(1, 1.5, 2), function(stress) {
  running <- sort(rweibull(20, 1.8, exp(7 - 1.5 * stress)))
  time <- sapply(removals, function(removal) {
    failure <- running[1]
    running <<- sort(running[-1][sample.int(length(running) - 1, length(running) - 1 - removal)])
    signif(failure, 4)
  })
  data.frame(stress, time, removed = removals)
}))
write.csv(data, "accelerated.csv", row.names = FALSE, quote = FALSE)

units <- rbind(cbind(data, status = 1), cbind(data[rep(1:30, data$removed), ], status = 0))
fit <- survreg(Surv(time, status) ~ stress, units, control = survreg.control(rel.tolerance = 1e-13))
values <- c(intercept = coef(fit)[[1]], slope = coef(fit)[[2]], shape = 1 / fit$scale, loglik = fit$loglik[2])
write.csv(data.frame(value = values), "accelerated_survreg.csv", quote = FALSE)

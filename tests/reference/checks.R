# Writes checks.json: likelihood-ratio tests, residuals and Aalen-Johansen estimates by R's survival package.
# Run it in this folder: Rscript checks.R
library(survival)

numbers <- function(x) paste0("[", paste(format(x, digits = 10, trim = TRUE), collapse = ", "), "]")
entry <- function(name, ...) {
  parts <- list(...)
  paste0('"', name, '": {', paste0('"', names(parts), '": ', sapply(parts, numbers), collapse = ", "), "}")
}
units <- function(file) {
  d <- read.csv(file.path("models", file))
  if (is.null(d$status)) d$status <- 1
  if (is.null(d$count)) d$count <- 1
  d
}

regression <- function(file, dist, formula, level) {
  d <- units(file)
  d$level <- interaction(d[level], drop = TRUE)
  line <- survreg(update(Surv(time, status) ~ 1, formula), d, weights = count, dist = dist)
  survival <- 1 - psurvreg(d$time, predict(line, type = "lp"), line$scale, dist)
  # A level with no failures has a likelihood of 1 when it is given a scale of its own.
  d <- droplevels(d[ave(d$status, d$level) > 0, ])
  scales <- survreg(Surv(time, status) ~ level, d, weights = count, dist = dist)$loglik[2]
  alone <- function(part) survreg(Surv(time, status) ~ 1, part, weights = count, dist = dist)$loglik[2]
  separate <- sum(sapply(split(d, d$level), alone))
  gains <- c(separate - scales, separate - line$loglik[2], scales - line$loglik[2])
  entry(file, statistic = 2 * gains, cox_snell = -log(survival))
}

causes <- function(name, curve) {
  entry(name, time = curve$time, Surge = curve$pstate[, 2], Wearout = curve$pstate[, 3])
}

g <- units("device_g.csv")
g$state <- factor(ifelse(g$status == 1, g$mode, "running"), c("running", "Surge", "Wearout"))
g$entry <- ifelse(seq_len(nrow(g)) %% 3 == 0, g$time / 2, 0)

entries <- c(
  regression("device_a.csv", "lognormal", ~ I(1 / (celsius + 273.15)), "celsius"),
  regression("insulating_fluid.csv", "weibull", ~ log(kv), "kv"),
  regression("glass_capacitors.csv", "weibull", ~ celsius + volts, c("celsius", "volts")),
  causes("device_g", survfit(Surv(time, state) ~ 1, g)),
  causes("device_g_late_entry", survfit(Surv(entry, time, state) ~ 1, g, id = seq_len(nrow(g))))
)
writeLines(c("{", paste(entries, collapse = ",\n"), "}"), "checks.json")

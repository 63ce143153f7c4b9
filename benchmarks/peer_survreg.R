# The time of a censored Weibull fit with its errors, on the CSV file named first.
suppressMessages(library(survival))
data <- read.csv(commandArgs(TRUE)[1])
work <- function() vcov(survreg(Surv(time, status) ~ 1, data))
invisible(work())
count <- if (nrow(data) > 1000) 5 else 500
cat("survreg", system.time(for (i in 1:count) work())[["elapsed"]] / count, "\n")

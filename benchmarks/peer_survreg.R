# The time of a censored Weibull fit with its errors, on the CSV file named first. Other columns are covariates.
suppressMessages(library(survival))
data <- read.csv(commandArgs(TRUE)[1])
model <- reformulate(c("1", setdiff(names(data), c("time", "status"))), quote(Surv(time, status)))
work <- function() vcov(survreg(model, data))
invisible(work())
count <- if (nrow(data) > 1000) 5 else 500
cat("survreg", sum(system.time(for (i in 1:count) work())[1:2]) / count, "\n")

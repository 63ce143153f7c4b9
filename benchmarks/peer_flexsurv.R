# flexsurv on the German breast cancer data, which it writes to the CSV file named first.
# The other arguments are a distribution and the right side of a formula. It prints the time and the log-likelihood.
suppressMessages(library(flexsurv))
arguments <- commandArgs(TRUE)
data <- if (arguments[3] == "group") {
  data.frame(time = bc$recyrs, status = bc$censrec, group = bc$group)
} else {
  transform(gbsg, time = rfstime / 365)
}
model <- reformulate(arguments[3], quote(Surv(time, status)))
write.csv(data[all.vars(model)], arguments[1], row.names = FALSE)
work <- function() suppressWarnings(flexsurvreg(model, data = data, dist = arguments[2]))
cat("loglik", format(work()$loglik, digits = 12), "\n")
cat("seconds", min(replicate(3, sum(system.time(work())[1:2]))), "\n")

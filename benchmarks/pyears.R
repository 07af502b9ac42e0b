# The mid-point table by site and quarter, as a statistician would make it. Arguments: a folder, and how many runs.
suppressPackageStartupMessages({
  library(data.table)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
intervals <- fread(file.path(arguments[1], "intervals.csv"), stringsAsFactors = TRUE)
edges <- scan(file.path(arguments[1], "edges.txt"), quiet = TRUE)

one_run <- function() {
  # pyears puts an event on the edge of a period into the period before. A date belongs to the one that it begins.
  intervals[, days := fifelse(is_case, (closed - opened) / 2 + 1e-7, as.numeric(closed - opened))]
  pyears(Surv(days, is_case) ~ tcut(opened, edges) + site, data = intervals, scale = 365.25)
}

table <- one_run()
times <- replicate(as.integer(arguments[2]), system.time(one_run())[["elapsed"]])
fwrite(
  data.table(
    site = rep(colnames(table$pyears), each = nrow(table$pyears)),
    cases = as.vector(table$event),
    person_years = as.vector(table$pyears)
  ),
  file.path(arguments[1], "pyears.csv")
)
cat(median(times), gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))

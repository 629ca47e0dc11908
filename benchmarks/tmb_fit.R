# The TMB side of tmb.py.
#   Rscript tmb_fit.R BUILD                                     compiles BUILD/tmb_spde.cpp
#   Rscript tmb_fit.R BUILD CASE FAMILY CONSTANT ORDER CLOCK    fits the files in CASE, and writes the results there
suppressPackageStartupMessages({
  library(Matrix)
  library(TMB)
})
arguments <- as.list(commandArgs(trailingOnly = TRUE))
names(arguments) <- c("build", "case", "family", "constant", "order", "clock")[seq_along(arguments)]
setwd(arguments$build)
if (is.null(arguments$case)) {
  quit(status = compile("tmb_spde.cpp", "-O2 -march=native", safebounds = FALSE, framework = "TMBad"))
}
dyn.load(dynlib("tmb_spde"))
setwd(arguments$case)

rows <- read.csv("rows.csv")
matrices <- sapply(c("basis", "mass", "stiffness", "second_order"), function(name) readMM(paste0(name, ".mtx")))
is_poisson <- arguments$family == "poisson"
tapes_constant <- arguments$constant == "taped"
data <- c(matrices, list(
  response = rows$z, covariates = cbind(1, rows$w),
  is_poisson = as.integer(is_poisson), tapes_constant = as.integer(tapes_constant), with_data = 1L
))
start <- list(
  log_range = log(sqrt(2) / 5), log_sigma = log(0.5), log_noise = log(0.5),
  field = numeric(ncol(data$basis)), coefficients = c(0, 0)
)
now <- function() if (arguments$clock == "cpu") sum(proc.time()[1:2]) else proc.time()[[3]]

began <- now()
model <- MakeADFun(data, start,
  map = if (is_poisson) list(log_noise = factor(NA)) else list(),
  random = c("field", "coefficients"), DLL = "tmb_spde", silent = TRUE
)
if (!tapes_constant) model <- normalize(model, flag = "with_data")
if (arguments$order == "metis") {
  # Debian's TMB lacks runSymbolicAnalysis, so the vertices come in METIS's order, which the factor is told to keep.
  hessian <- model$env$spHess(random = TRUE)
  hessian@x[] <- 0
  diag(hessian) <- 1
  model$env$L.created.by.newton <- Cholesky(hessian, perm = FALSE, super = TRUE)
}
optimum <- nlminb(model$par, model$fn, model$gr)
optimised <- now()
report <- summary(sdreport(model, optimum$par))
reported <- now()

write.csv(data.frame(name = rownames(report), estimate = report[, 1], sd = report[, 2]), "report.csv", row.names = FALSE)
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: NaN kB"
write.csv(data.frame(
  optimum = optimised - began, whole = reported - began, gradient = max(abs(model$gr(optimum$par))),
  peak = as.numeric(strsplit(grep("^VmHWM", status, value = TRUE), "[ \t]+")[[1]][2]) / 1e3
), "costs.csv", row.names = FALSE)

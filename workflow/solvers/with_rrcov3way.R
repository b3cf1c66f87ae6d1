# rrcov3way's robust CP as a solver in a study. Copy this file to bring in a program of your own.
# Arguments: als or int2, the components of ROBPCA, and the folder that the study adds.
arguments <- commandArgs(trailingOnly = TRUE)
in_folder <- function(name) file.path(arguments[3], name)
suppressMessages(library(rrcov3way))

settings <- read.dcf(in_folder("settings.txt"))[1, ]
shape <- scan(text = settings[["shape"]], quiet = TRUE)
x <- array(readBin(in_folder("x.bin"), "double", prod(shape), endian = "little"), shape)
set.seed(as.integer(settings[["seed"]]))

time <- system.time(
  fit <- Parafac(x, ncomp = as.integer(settings[["rank"]]), optim = arguments[1], robust = TRUE,
                 ncomp.rpca = as.integer(arguments[2]), conv = 1e-8, maxit = 5000)
)

factors <- list(fit$A, fit$B, fit$C)
for (mode in 1:3) {
  write.table(factors[[mode]], in_folder(sprintf("factor_%d.csv", mode - 1)),
              sep = ",", row.names = FALSE, col.names = FALSE)
}
# Without this, the time would include the start of R.
report <- list(cpu_seconds = time[["user.self"]] + time[["sys.self"]], total_iter = fit$iter)
write.dcf(report, in_folder("report.txt"))

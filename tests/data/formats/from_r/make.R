# Writes the files in this folder. The tests read them without R.
plain <- data.frame(x = c(1.5, 2.5, 4), arm = factor(c("b", "a", "b"), c("b", "a")))
saveRDS(plain, "gzip.rds")
saveRDS(plain, "bzip2.rds", compress = "bzip2")
saveRDS(plain, "xz.rds", compress = "xz")
saveRDS(plain, "ascii.rds", ascii = TRUE)
saveRDS(plain, "version2.rds", version = 2, compress = FALSE)
saveRDS(as.list(plain), "columns.rds")

kinds <- data.frame(
  falling = 3:1,
  count = c(1L, NA, 3L),
  flag = c(TRUE, NA, FALSE),
  text = c("\u00e9", NA, iconv("\u00fc", "UTF-8", "latin1")),
  spelt = as.character(c(0.1 + 0.2, NA, 20)),
  dose = factor(c(10, NA, 2)),
  day = as.Date(c("2024-02-29", NA, "1969-12-31")),
  time = as.POSIXct(c("2024-02-29 12:00:00", NA, "1970-01-01 00:00:01"), tz = "UTC"),
  wait = as.difftime(c(1, NA, 2), units = "mins")
)
kinds$ci <- cbind(low = c(1, 2, 3), high = c(4, 5, 6))
kinds$fits <- list(1, 2:3, "a")
kinds$sex <- structure(c(1, 2, 1), labels = c(male = 1, female = 2), class = "haven_labelled")
saveRDS(kinds, "kinds.rds")

saveRDS(data.frame(b = c(1, 2), b = c(3, 4), check.names = FALSE), "twice.rds")
saveRDS(cbind(estimate = c(1, 2, 6), se = c(1, 1, 2)), "matrix.rds")
saveRDS(c(1.5, 2.5, 4), "vector.rds")
saveRDS(structure(list(coefficients = 1:2, model = plain), class = "lm"), "model.rds")
saveRDS(1:2e9, "huge.rds")

seed <- 1
fit <- compiler::cmpfun(function(d) stop("never run"))
save(seed, fit, plain, file = "one.RData")
other <- data.frame(x = c(7, 8))
save(plain, other, file = "two.rda")

# As SimDesign saves them under save_results = TRUE.
for (row in 1:2) {
  saved <- list(
    condition = data.frame(N = 20 * row, dist = "norm"),
    results = data.frame(lambda1 = row * c(1, 2, 6)),
    errors = table(rep("bad", row - 1)),
    warning_seeds = NULL
  )
  saveRDS(saved, sprintf("results-row-%d.rds", row))
}

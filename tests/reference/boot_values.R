library(boot)
set.seed(1)
x <- round(rexp(25), 3); site <- rep(1:3, c(6, 9, 10)); y <- round(x + 2 * site, 3)
a <- round(rnorm(12, 2), 3); b <- round(3 * rexp(31), 3)
R <- 200000
m <- function(d, i) c(mean(d[i]), var(d[i]) / length(i))
stud <- boot.ci(boot(x, m, R), type = "stud")$student[4:5]
sm <- function(d, i) { v <- d[i]; c(mean(v), sum(tapply(v, site, var) * tabulate(site)) / length(v)^2) }
s <- boot.ci(boot(y, sm, R / 4, strata = site), type = c("perc", "stud"))
g <- rep(1:2, c(12, 31))
dm <- function(d, i) { v <- d[i]; c(mean(v[g == 1]) - mean(v[g == 2]), var(v[g == 1]) / 12 + var(v[g == 2]) / 31) }
t <- boot.ci(boot(c(a, b), dm, R, strata = g), type = c("basic", "stud"))
v <- function(z) paste0("[", paste(signif(z, 7), collapse = ", "), "]")
p <- c(0.025, 0.1, 0.5, 0.62, 0.9)
cat('{\n"x": ', v(x), ',\n"site": ', v(site), ',\n"y": ', v(y), ',\n"a": ', v(a), ',\n"b": ', v(b),
 ',\n"studentized": ', v(stud), ',\n"strata": {"percentile": ', v(s$percent[4:5]), ', "studentized": ', v(s$student[4:5]),
 '},\n"two_samples": {"basic": ', v(t$basic[4:5]), ', "studentized": ', v(t$student[4:5]),
 '},\n"probabilities": ', v(p), ',\n"quantiles_of_the_first_20": [\n', paste(sapply(1:9, function(k) v(quantile(x[1:20], p, type = k))), collapse = ",\n"), ']\n}\n', sep = "")

# The survival study of Morris, White and Crowther (2019), and a method that costs next to nothing.

trial <- function(n, gamma) {
  x <- rbinom(n, 1, 0.5)
  time <- (rexp(n) / (0.1 * exp(-0.5 * x)))^(1 / gamma)
  data.frame(x, time = pmin(time, 5), died = time < 5)
}

cox <- function(d) {
  fit <- survival::coxph(survival::Surv(time, died) ~ x, d)
  c(estimate = coef(fit)[[1]], se = sqrt(vcov(fit)[1, 1]))
}

cheap <- function(d) c(estimate = mean(d$time), se = sd(d$time))

# Remakes rates.csv and rates_expected.csv, in this folder: Rscript rates.R
# The model of saelib.rate_model, written out for JAGS. The data are simulated, with a low rate and small samples.

set.seed(1)
m <- 40
areas <- data.frame(area = sprintf("R%02d", 1:m), x = round(rnorm(m), 2), z = round(rexp(m), 2))
areas$n <- c(0, 0, 0, 400, sample(c(10, 20, 30, 60), m - 4, replace = TRUE))
areas$households <- areas$n + sample(c(150, 600, 4000), m, replace = TRUE)
areas$yes <- rbinom(m, areas$n, plogis(-2.2 + 0.7 * areas$x + rnorm(m, 0, 0.6)))
areas$yes[5] <- areas$n[5]
write.csv(areas, "rates.csv", row.names = FALSE, quote = FALSE)

model <- "model {
  for (i in 1:m) {
    theta[i] ~ dnorm(intercept + inprod(x[i, ], slope), 1 / sigma2)
    p[i] <- ilogit(theta[i])
    yes[i] ~ dbin(p[i], n[i])
    unseen[i] ~ dbin(p[i], households[i] - n[i])
    finite[i] <- (yes[i] + unseen[i]) / households[i]
  }
  intercept ~ dnorm(0, 1e-6)
  slope ~ dmnorm(zero, precision)
  sigma ~ dgamma(2, 1)
  sigma2 <- sigma^2
  one ~ dbern(sigma2 / (sigma2 + typical))
}"
seen <- areas$n > 0
x <- as.matrix(areas[c("x", "z")])
x <- sweep(x, 2, colMeans(x[seen, ]))
overall <- sum(areas$yes) / sum(areas$n)
known <- list(
  m = m, x = x, yes = areas$yes, n = areas$n, households = areas$households, one = 1, zero = c(0, 0),
  precision = crossprod(x[seen, ]) / (2.5^2 * sum(seen)),
  typical = 1 / (median(areas$n[seen]) * overall * (1 - overall))
)
start <- list(sigma = 1, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
chain <- rjags::jags.model(textConnection(model), known, start, quiet = TRUE)
update(chain, 2000, progress.bar = "none")
draws <- as.matrix(rjags::coda.samples(chain, c("p", "finite", "slope", "sigma2"), 200000, thin = 2, progress.bar = "none"))
summarise <- function(v) c(mean = mean(v), sd = sd(v), lower = quantile(v, 0.025)[[1]], upper = quantile(v, 0.975)[[1]])
found <- data.frame(quantity = colnames(draws), signif(t(apply(draws, 2, summarise)), 5))
write.csv(found, "rates_expected.csv", row.names = FALSE, quote = FALSE)

# Writes spdep.json, the values that the tests expect, from libpysal's example data.
#
#   apt-get install r-cran-spdep r-cran-spatialreg r-cran-jsonlite
#   Rscript tests/reference/make_reference.R \
#     "$(python -c 'import libpysal.examples as e; print(e.__path__[0])')" tests/reference/spdep.json

suppressMessages({ library(sf); library(spdep); library(spatialreg); library(jsonlite) })
args <- commandArgs(trailingOnly = TRUE)
example <- function(name) file.path(args[1], name)
centres <- function(layer) st_coordinates(st_centroid(st_geometry(layer)))
nearest <- function(xy, k) knn2nb(knearneigh(xy, k))
edges <- function(nb) sapply(nb, function(row) paste(row[row > 0] - 1, collapse = " "))

# No package has GQ_sp. These maps have no tied eigenvalues at the cuts.
gq_sp <- function(fit, nb) {
  w <- nb2mat(nb, style = "B")
  n <- nrow(w)
  vectors <- eigen((w + t(w)) / 2, symmetric = TRUE)$vectors[, n:1]
  size <- (n - round(n / 3)) %/% 2
  y <- crossprod(vectors, model.response(model.frame(fit)))
  x <- crossprod(vectors, model.matrix(fit))
  part <- function(rows) lm(y[rows] ~ x[rows, ] - 1)
  low <- part(1:size)
  high <- part((n - size + 1):n)
  ratio <- (sigma(low) / sigma(high))^2
  list(statistic = ratio, df = c(low$df.residual, high$df.residual),
       p_greater = pf(ratio, low$df.residual, high$df.residual))
}

moments <- function(test) {
  list(I = test$estimate[[1]], expected = test$estimate[[2]], variance = test$estimate[[3]],
       z = test$statistic[[1]], p_greater = test$p.value[[1]])
}

likelihood_ratio <- function(formula, data, listw, family, interval) {
  fit <- spautolm(formula, data, listw, family = family, interval = interval)
  list(coefficient = fit$lambda[[1]], statistic = 2 * (fit$LL[[1]] - fit$LL0[[1]]))
}

cross_section <- function(data, formula, nb, style = "W", glist = NULL, interval = c(-0.9, 0.95)) {
  fit <- lm(formula, data)
  listw <- nb2listw(nb, glist, style)
  e <- residuals(fit)
  lag <- lag.listw(listw, e)
  list(
    regression = moments(lm.morantest(fit, listw)),
    randomization = moments(moran.test(e, listw)),
    normal = moments(moran.test(e, listw, randomisation = FALSE)),
    p_exact_greater = lm.morantest.exact(fit, listw)$p.value[[1]],
    corr = sum(e * lag) / sqrt(sum(e^2) * sum(lag^2)),
    rho = sum(e * lag) / sum(lag^2),
    gq_sp = gq_sp(fit, nb),
    lr_sar = likelihood_ratio(formula, data, listw, "SAR", interval),
    lr_sma = likelihood_ratio(formula, data, listw, "SMA", interval)
  )
}

columbus <- st_read(example("columbus/columbus.shp"), quiet = TRUE)
xy <- centres(columbus)
crime <- CRIME ~ INC + HOVAL
queen <- poly2nb(columbus)
rook <- poly2nb(columbus, queen = FALSE)
wide <- dnearneigh(xy, 0, 1)
narrow <- dnearneigh(xy, 0, 0.45)

sids <- st_read(example("sids2/sids2.shp"), quiet = TRUE)
tokyo <- read.csv(example("tokyo/Tokyomortality.csv"))
tokyo_knn <- nearest(as.matrix(tokyo[c("X_CENTROID", "Y_CENTROID")]), 5)

states <- st_read(example("us_income/us48.shp"), quiet = TRUE)
incomes <- read.csv(example("us_income/usjoin.csv"))
incomes <- incomes[match(as.integer(states$STATE_FIPS), incomes$STATE_FIPS), ]
long <- do.call(rbind, lapply(2000:2004, function(year) {
  data.frame(row = 1:48, fips = incomes$STATE_FIPS, year = year,
             income = incomes[[paste0("X", year)]], before = incomes[[paste0("X", year - 10)]],
             earlier = incomes[[paste0("X", year - 20)]])
}))
unbalanced <- long[(long$fips + long$year) %% 7 != 0, ]
borders <- nb2mat(poly2nb(states), style = "B")

panel <- function(data, period_weights) {
  blocks <- lapply(split(data, data$year), period_weights)
  listw <- mat2listw(as.matrix(Matrix::bdiag(blocks)), style = "W")
  terms <- c(pooled = "", unit = "+ factor(fips)", time = "+ factor(year)",
             both = "+ factor(fips) + factor(year)")
  lapply(terms, function(term) {
    moments(lm.morantest(lm(paste("log(income) ~ log(before)", term), data), listw))
  })
}
economic <- function(rows) nb2mat(nearest(cbind(rows$before, rows$earlier), 4))

# The test of a count model is that of its last weighted least-squares step.
pearson <- function(fit, nb) {
  root <- sqrt(fit$weights)
  step <- lm(residuals(fit, "pearson") ~ 0 + I(model.matrix(fit) * root))
  moments(lm.morantest(step, nb2listw(nb)))
}
tight <- glm.control(1e-14, 200)
sids_nb <- poly2nb(sids)
deaths <- SID74 ~ NWR74 + offset(log(BIR74))

crime_fit <- lm(crime, columbus)
ring <- function(nb) {
  moments(lm.morantest(crime_fit, nb2listw(nb, zero.policy = TRUE), zero.policy = TRUE))
}

scores <- function(listw) {
  tests <- lm.LMtests(crime_fit, listw, test = c("LMerr", "LMlag", "RLMerr", "RLMlag", "SARMA"))
  unname(sapply(tests, function(test) test$statistic[[1]]))
}
knn_binary <- nb2listw(nearest(xy, 4), style = "B")
thirds <- cut(columbus$HOVAL, c(0, 27, 40, 100), c("a", "b", "c"))
joins <- joincount.multi(thirds, nb2listw(queen, style = "B"))

write_json(list(
  versions = sapply(c("spdep", "spatialreg"), function(p) format(packageVersion(p)), simplify = FALSE),
  cases = list(
    columbus_queen = cross_section(columbus, crime, queen),
    columbus_rook_binary = cross_section(columbus, crime, rook, "B", interval = c(-0.19, 0.19)),
    columbus_knn = cross_section(columbus, crime, nearest(xy, 4)),
    columbus_stabilised = cross_section(columbus, HOVAL ~ INC, queen, "S", interval = c(-0.8, 0.8)),
    columbus_inverse = cross_section(columbus, HOVAL ~ INC, wide, "W",
                                     lapply(nbdists(wide, xy), function(d) d^-2)),
    sids_queen = cross_section(sids, SIDR74 ~ NWR74, poly2nb(sids)),
    tokyo_knn = cross_section(tokyo, log(db2564 / eb2564) ~ OCC_TEC + OWNH + POP65 + UNEMP, tokyo_knn)
  ),
  weighted = moments(lm.morantest(lm(crime, columbus, weights = AREA), nb2listw(queen))),
  counts = list(
    poisson = pearson(glm(deaths, poisson, sids, control = tight), sids_nb),
    binomial = pearson(glm(cbind(SID74, BIR74 - SID74) ~ NWR74, binomial, sids, control = tight), sids_nb),
    negative_binomial = pearson(MASS::glm.nb(deaths, sids, control = glm.control(1e-12, 200)), sids_nb),
    probit = pearson(glm(SID74 > 4 ~ NWR74, binomial("probit"), sids, control = tight), sids_nb),
    gamma = pearson(glm(BIR74 ~ NWR74, Gamma("log"), sids, control = tight), sids_nb)
  ),
  local = list(
    statistic = unname(localmoran(residuals(crime_fit), nb2listw(nearest(xy, 4)))[, 1]),
    p_exact_greater = sapply(localmoran.exact(crime_fit, nb = rook, style = "W", alternative = "greater"),
                             function(test) test$p.value[[1]]),
    gi_star = as.vector(localG(columbus$HOVAL, nb2listw(include.self(nearest(xy, 4)), style = "B")))
  ),
  rings = list(
    order = lapply(nblag(queen, 3), ring),
    distance = lapply(1:3, function(j) ring(dnearneigh(xy, c(0, 0.7, 1.4)[j], c(0.7, 1.4, 2.1)[j])))
  ),
  scores = list(knn = scores(nb2listw(nearest(xy, 4))), binary = scores(nb2listw(rook, style = "B"))),
  geary = moments(geary.test(columbus$HOVAL, nb2listw(nearest(xy, 4)))),
  geary_normal = moments(geary.test(columbus$HOVAL, nb2listw(queen), randomisation = FALSE)),
  general_g = moments(globalG.test(columbus$HOVAL, knn_binary)),
  joins = lapply(split(unclass(joins), rownames(joins)), unname),
  islands = moments(moran.test(columbus$CRIME, nb2listw(narrow, zero.policy = TRUE),
                               zero.policy = TRUE, adjust.n = FALSE)),
  omitted = moments(moran.test(replace(columbus$CRIME, c(3, 20), NA), nb2listw(queen),
                               na.action = na.omit)),
  links = list(queen = edges(queen), rook = edges(rook), `knn:4` = edges(nearest(xy, 4)),
               `band:0.45` = edges(narrow)),
  panels = list(
    fixed = panel(long, function(rows) borders),
    changing = panel(long, economic),
    unbalanced = panel(unbalanced, economic)
  )
), args[2], auto_unbox = TRUE, digits = NA, pretty = TRUE)

# Writes lag_models.json: spatialreg's LM test of the residuals of lag models on Columbus.
#
#   Rscript tests/reference/make_lag_models.R \
#     "$(python -c 'import libpysal.examples as e; print(e.__path__[0])')" tests/reference/lag_models.json

suppressMessages({ library(sf); library(spdep); library(spatialreg) })
args <- commandArgs(trailingOnly = TRUE)
layer <- st_read(file.path(args[1], "columbus/columbus.shp"), quiet = TRUE)
listw <- nb2listw(poly2nb(layer))
lines <- sapply(c("CRIME", "HOVAL", "OPEN", "PLUMB", "DISCBD"), function(name) {
  fit <- lagsarlm(reformulate("INC", name), layer, listw)
  sprintf(' "%s": {"rho": %.10g, "LM": %.10g}', name, fit$rho, fit$LMtest)
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), args[2])

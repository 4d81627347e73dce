# Writes lee.json: spdep's Lee's L of CRIME and INC on Columbus.
#
#   Rscript tests/reference/make_lee.R \
#     "$(python -c 'import libpysal.examples as e; print(e.__path__[0])')" tests/reference/lee.json

suppressMessages({ library(sf); library(spdep) })
args <- commandArgs(trailingOnly = TRUE)
layer <- st_read(file.path(args[1], "columbus/columbus.shp"), quiet = TRUE)
centres <- st_coordinates(st_centroid(st_geometry(layer)))
weights <- list(
  "queen r" = nb2listw(poly2nb(layer)),
  "queen b" = nb2listw(poly2nb(layer), style = "B"),
  "knn:4 r" = nb2listw(knn2nb(knearneigh(centres, 4)))
)
lines <- sapply(names(weights), function(name) {
  sprintf(' "%s": %.12g', name, lee(layer$CRIME, layer$INC, weights[[name]], nrow(layer))$L)
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), args[2])

"""``gdf.sac``: signatures, docstrings and delegation."""

import pandas as pd

from geosac.accessor.classics import ClassicMethods
from geosac.accessor.moran import MoranMethods
from geosac.accessor.pairs import PairMethods
from geosac.accessor.pictures import PictureMethods
from geosac.accessor.places import PlaceMethods
from geosac.accessor.regression import RegressionMethods
from geosac.accessor.tables import TableMethods
from geosac.accessor.weights import WeightsMethods


@pd.api.extensions.register_dataframe_accessor("sac")
class SacAccessor(
    MoranMethods,
    PlaceMethods,
    ClassicMethods,
    PairMethods,
    RegressionMethods,
    TableMethods,
    WeightsMethods,
    PictureMethods,
):
    """Tests for spatial autocorrelation, their weights and their pictures.

    Examples
    --------
    >>> gdf = geosac.datasets.load("columbus")
    >>> gdf["resid"] = gdf.sac.residuals("CRIME ~ INC + HOVAL")
    >>> round(gdf.sac.moran().statistic, 4)
    0.2221
    """

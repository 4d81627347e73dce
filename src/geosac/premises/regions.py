"""What a search for regions assumes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from geosac.advice import option
from geosac.messages import count
from geosac.premises.base import ASSUMED, FAILS, HOLDS, Call, Case, Premise, Verdict, gives
from geosac.premises.variances import EQUAL_VARIANCES, THE_MODEL
from geosac.results.base import LEVEL
from geosac.stats import glm


def _no_scatter(case: Case) -> Verdict:
    """A scan asks whether risk is as the model says, so scatter with no pattern counts against it.
    The regions' own excess is no evidence of scatter."""
    s, design = case.sample, case.data.design()
    model: Any = s.regression.model
    if model.family.name == "negative_binomial" or s.regression.overdispersion is None:
        return Verdict(ASSUMED, "The draws take the fitted model to be right.")
    outside = (s.e * s.fit.scale)[case.result._outside()[s.rows]]
    ratio = float(np.var(outside)) if len(outside) > 1 else np.inf
    if chdtrc(max(len(outside) - 1, 1), ratio * len(outside)) > LEVEL:
        return Verdict(HOLDS, "Outside the regions, the counts vary no more than their model says.")
    way = option("family", "negative_binomial")
    detail = (
        f"Outside the regions the counts vary {ratio:.3g} times as much as their model says, and "
        "this test takes any scatter in risk for a region. " + way + " allows for it"
    )
    if case.found and design.model and model.family.is_of_events:
        family = glm.Family("negative_binomial", free=True)
        scattered = replace(design.model, family=family, eta=design.model.eta * np.nan)
        other = case.run(Call("regions", {}), case.data.pooled(replace(design, model=scattered)))
        if other is not None:
            kept, had = (len(result._significant()) for result in (other, case.result))
            detail += f", and {gives(other)}, with {count(kept, 'region')} in place of {had}."
            return Verdict(FAILS, detail, matters=kept < had)
    return Verdict(FAILS, detail + ".", matters=case.found)


OF_RANKS = (EQUAL_VARIANCES,)
OF_COUNTS = (Premise(THE_MODEL.name, _no_scatter),)

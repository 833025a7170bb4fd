"""The named models. An entry here appears in SQL, in polars and on the command line."""

from collections.abc import Callable
from functools import partial

from mortdb.models.estimate import Estimate
from mortdb.models.formula import free
from mortdb.models.likelihood import maximise
from mortdb.models.surface import Surface
from mortdb.models.svd import lee_carter_svd

LEE_CARTER = free("alpha", "age") + free("beta", "age", total=1) * free("kappa", "year", total=0)

MODELS: dict[str, Callable[[Surface], Estimate]] = {
    "lc": partial(maximise, LEE_CARTER),
    "lc_svd": lee_carter_svd,
}

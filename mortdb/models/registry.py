"""The named models. An entry here appears in SQL, in polars and on the command line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial

from mortdb.errors import MortdbError, require_choice
from mortdb.models import family, laws
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Formula
from mortdb.models.frailty import frailty
from mortdb.models.li_lee import li_lee
from mortdb.models.likelihood import optima
from mortdb.models.losses import LeastSquares, Likelihood
from mortdb.models.mitchell import mitchell
from mortdb.models.smooth import smooth_surface
from mortdb.models.surface import Surface
from mortdb.models.svd import lee_carter_svd
from mortdb.stats.poisson import LINKS

_LOSSES = {"poisson": Likelihood, "least_squares": LeastSquares}


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the model. `company` are all the surfaces being fitted."""

    clip: int = 0
    link: str | None = None
    loss: str | None = None
    volatility: float | str | None = None
    seed: int = 0
    company: Sequence[Surface] = ()


@dataclass(frozen=True)
class Model:
    """`takes` names the options that `estimate` accepts beside the surface."""

    title: str
    estimate: Callable[..., Estimate]
    takes: tuple[str, ...] = ()

    def __call__(self, surface: Surface, options: Options) -> Estimate:
        if options.clip < 0 or options.seed < 0:
            raise MortdbError("clip and seed cannot be negative.")
        given = {f.name: v for f in fields(options) if (v := getattr(options, f.name)) is not None}
        if extra := sorted(given.keys() - {"clip", "seed", "company", *self.takes}):
            raise MortdbError(f"{self.title} has no option {extra[0]}. Leave it out.")
        taken = {name: value for name, value in given.items() if name in self.takes}
        return self.estimate(surface.clipped(options.clip), **taken)


def declared(title: str, formula: Formula, usual_link: str = "log") -> Model:
    def estimate(
        surface: Surface, seed: int, link: str = usual_link, loss: str = "poisson"
    ) -> Estimate:
        require_choice("link", link, LINKS)
        require_choice("loss", loss, _LOSSES)
        return optima(formula, surface, _LOSSES[loss](LINKS[link]), seed)[0]

    return Model(title, estimate, ("link", "loss", "seed"))


def _law(title: str, law: laws.Law) -> Model:
    return Model(title, partial(laws.fit_law, law))


MODELS = {
    "ap": declared("Age-period", family.AGE_PERIOD),
    "lc": declared("Lee-Carter", family.LEE_CARTER),
    "lc_svd": Model("Lee-Carter by SVD", lee_carter_svd),
    "cbd": declared("Cairns-Blake-Dowd", family.CBD),
    "apc": declared("Age-period-cohort", family.APC),
    "m6": declared("M6", family.M6),
    "m7": declared("M7", family.M7),
    "plat2": declared("Plat, two terms", family.PLAT_2),
    "plat": declared("Plat", family.PLAT),
    "rh": declared("Renshaw-Haberman", family.RENSHAW_HABERMAN),
    "rh_hv": declared("Renshaw-Haberman, Hunt and Villegas", family.HUNT_VILLEGAS),
    "three_factor": declared("Three-factor cohort model", family.THREE_FACTOR),
    "lines": declared("Logit lines", family.LINES, "logit"),
    "lines_tied": declared("Tied logit lines", family.TIED_LINES, "logit"),
    "slowing": declared("Slowing logit lines", family.SLOWING_LINES, "logit"),
    "slowing_tied": declared("Tied slowing logit lines", family.TIED_SLOWING_LINES, "logit"),
    "spline": declared("Spline, yearly coefficients", family.SPLINE, "logit"),
    "spline_level": declared("Spline, yearly level", family.SPLINE_LEVEL, "logit"),
    "spline_trend": declared("Spline, linear trend", family.SPLINE_TREND, "logit"),
    "smooth": Model("Smooth in age and year", smooth_surface),
    "li_lee": Model("Li-Lee", li_lee, ("company",)),
    "mitchell": Model("Mitchell", mitchell),
    "frailty": Model("Lee-Carter with gamma frailty", frailty, ("volatility",)),
    "bongaarts": _law("Bongaarts", laws.BONGAARTS),
    "gompertz": _law("Gompertz", laws.GOMPERTZ),
    "makeham": _law("Makeham", laws.MAKEHAM),
    "kannisto": _law("Kannisto", laws.KANNISTO),
    "thatcher": _law("Thatcher", laws.THATCHER),
    "first_passage": _law("First passage", laws.FIRST_PASSAGE),
}


def resolve(model: str | Formula) -> tuple[str, Model]:
    if isinstance(model, Formula):
        return "custom", declared("A declared model", model)
    require_choice("model", model, MODELS)
    return model, MODELS[model]

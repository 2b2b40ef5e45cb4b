"""The settings that say how one analyte of one method is evaluated."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from labmu.lab import matrices
from labmu.lab.congeners import INDICATORS, Choice, canonical, checked_choice, is_teq
from labmu.lab.names import key, tidy
from labmu.lab.settings.flags import FlagSettings
from labmu.lab.settings.fortification import Fortification
from labmu.lab.settings.level import LevelSettings
from labmu.lab.settings.routes.ad_hoc import AdHoc
from labmu.lab.settings.routes.bottom_up import BottomUp
from labmu.lab.settings.routes.in_house import InHouse
from labmu.lab.settings.routes.reproducibility import Reproducibility
from labmu.lab.settings.routes.semi_empirical import SemiEmpirical
from labmu.lab.settings.toml_files import Table
from labmu.lab.water_parameters import LAWS, checked_parameter


def _not_blank(name: str) -> str:
    if not tidy(name):
        raise ValueError("should not be empty")
    return name


Basis = Literal["relative", "absolute"]
Rounding = Literal["two-digits", "up"]
RouteName = Literal["top-down", "semi-empirical", "reproducibility", "in-house", "ad-hoc", "bottom-up"]
DecisionRule = Literal["eu", "simple", "guard-band", "ilac-g8"]
ROUTE_TABLES = ("semi_empirical", "reproducibility", "in_house", "ad_hoc", "bottom_up")
Positive = Annotated[float, Field(gt=0)]
FactorSet = Annotated[Choice | None, BeforeValidator(checked_choice)]
Name = Annotated[str, AfterValidator(_not_blank)]
# A report lists its settings. Release 0.1.0 lacked these, and left unset they must not give it a new revision.
_LISTED_IF_SET = {
    "teq_uncertainty",
    "criteria_parameter",
    "recovery_corrected",
    "supplied_count",
    "per_instrument",
    "new_sample_after_days",
    "include_sampling",
    "long_term",
    "scale",
}


class Range(Table):
    """Levels from the previous range's `below` up to, but not including, this one's."""

    name: Name
    below: float | None = None
    basis: Basis = "relative"
    target: Positive | None = None


class Component(Table):
    """A contribution that the results do not show: in percent in a relative range, else in the results' unit."""

    name: Name
    standard_uncertainty: Annotated[float, Field(ge=0)]
    part: Literal["precision", "bias", "other"] = "other"
    range: str | None = None
    degrees_of_freedom: Positive | None = None


class Criteria(Table):
    """Legal performance criteria, in percent."""

    precision_pct: Positive
    bias_pct: Positive


LEGAL_CRITERIA = {  # EURL table 1
    "eu-teq": Criteria(precision_pct=15, bias_pct=20),
    "eu-ndl-pcb": Criteria(precision_pct=20, bias_pct=30),
}
_CriteriaOrName = Annotated[
    Annotated[Criteria, Tag("table")]
    | Annotated[Literal["eu", "eu-teq", "eu-ndl-pcb", "eu-drinking-water", "eu-water-framework"], Tag("name")],
    Discriminator(lambda given: "name" if isinstance(given, str) else "table"),
]


class Rules(Table):
    route: RouteName = "top-down"
    semi_empirical: SemiEmpirical | None = None
    reproducibility: Reproducibility | None = None
    in_house: InHouse | None = None
    ad_hoc: AdHoc | None = None
    bottom_up: BottomUp | None = None
    revalidated: Annotated[date, Field(strict=False)] | None = None
    unit: Name | None = None
    scale: Literal["linear", "log10"] = "linear"
    qc_window: Annotated[int, Field(ge=2)] | Literal["all"] = 20
    qc_minimum: Annotated[int, Field(ge=2)] = 10
    long_term: bool | None = None  # unset is off, but a finding may propose it
    include_sampling: bool = False
    replicates: Literal["single", "mean", "codex"] = "single"
    duplicates: Literal["within-run", "between-run"] = "within-run"
    bias_window: Annotated[int, Field(ge=1)] | Literal["all"] = 6
    bias_minimum: Annotated[int, Field(ge=1)] = 6
    bias_max_age_years: Annotated[float, Field(gt=0, le=100)] = 3
    bias_source: Literal["auto", "pt", "crm", "spike", "mixed"] = "auto"
    screen_pt: bool = True
    coverage_factor: Positive | Literal["student"] = 2.0
    rounding: Rounding = "two-digits"
    target: Positive | None = None
    criteria: _CriteriaOrName | None = None
    criteria_parameter: Annotated[Name, AfterValidator(checked_parameter)] | None = None
    ranges: list[Range] = []
    components: list[Component] = []
    matrix_groups: Annotated[dict[str, list[str]], BeforeValidator(matrices.with_preset_listed)] = {}
    level: LevelSettings | None = None
    fortification: Fortification | None = None
    teq: FactorSet = None
    teq_compare: FactorSet = None
    decision_rule: DecisionRule = "eu"
    guard_band: float = 1.0  # in multiples of U, inside the limit
    loq_contribution: bool = False
    teq_sum: Literal["linear", "rss"] = "linear"
    teq_uncertainty: Literal["congeners", "direct", "larger"] | None = None
    recovery_corrected: bool | None = None  # as the lab states it
    supplied_count: Literal["presumptive", "confirmed"] | None = None  # unset is presumptive, and the result says so
    per_instrument: bool = False
    new_sample_after_days: Annotated[int, Field(ge=1)] = 14
    flags: FlagSettings = FlagSettings()

    @model_serializer(mode="wrap")
    def _listed(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unset = _LISTED_IF_SET - self.model_fields_set
        return {name: value for name, value in dump(self).items() if name not in unset}

    @model_validator(mode="before")
    @classmethod
    def _logarithms_are_absolute(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("scale") == "log10" and isinstance(given.get("ranges"), list)):
            return given
        ranges = [{"basis": "absolute"} | each if isinstance(each, dict) else each for each in given["ranges"]]
        return given | {"ranges": ranges}

    @model_validator(mode="after")
    def _fits_logarithms(self) -> Self:
        if self.scale != "log10":
            return self
        if any(each.basis == "relative" for each in self.ranges):
            raise ValueError('ranges: with scale = "log10" every basis is absolute, in log10')
        others = {"route": self.chosen_route, "teq": self.teq, "level.fit": self.level and self.level.fit}
        if unfit := [*self.routes, *(name for name, is_set in others.items() if is_set)]:
            raise ValueError(f'{unfit[0]}: does not go with scale = "log10", which is evaluated top-down')
        return self

    @model_validator(mode="before")
    @classmethod
    def _water_has_no_tolerance(cls, given: Any) -> Any:
        named = given.get("criteria") if isinstance(given, dict) else None
        return {"decision_rule": "simple"} | given if isinstance(named, str) and named in LAWS else given

    @model_validator(mode="after")
    def _four_outcomes_have_room(self) -> Self:
        if self.decision_rule == "ilac-g8" and self.guard_band <= 0:
            raise ValueError('guard_band: must be above 0 with decision_rule = "ilac-g8"')
        return self

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        limits = [each.below for each in self.ranges]
        if None in limits[:-1]:
            raise ValueError("ranges: every range but the last needs `below`")
        if any(low >= high for low, high in pairwise(limit for limit in limits if limit is not None)):
            raise ValueError("ranges: `below` must rise from each range to the next")
        if len({each.name for each in self.ranges}) < len(self.ranges):
            raise ValueError("ranges: two ranges have the same name")
        return self

    @model_validator(mode="after")
    def _components_have_one_meaning(self) -> Self:
        names = [each.name for each in self.ranges] or ["all"]
        for component in self.components:
            if component.range is None and self.mixes_bases:
                raise ValueError(f"components: {component.name!r} needs `range`: the ranges differ in basis")
            if component.range not in (None, *names) and not self.chosen_route:  # a route names its own
                raise ValueError(f"components: there is no range {component.range!r}, only {', '.join(names)}")
        return self

    @model_validator(mode="after")
    def _each_matrix_has_one_group(self) -> Self:
        if len({key(group) for group in self.matrix_groups}) < len(self.matrix_groups):
            raise ValueError("matrix_groups: two groups have the same name")
        seen: dict[str, str] = {}
        for group, listed in self.matrix_groups.items():
            for matrix in listed:
                if seen.setdefault(key(matrix), group) != group:
                    raise ValueError(f"matrix_groups: {matrix!r} is in both {seen[key(matrix)]!r} and {group!r}")
        return self

    @classmethod
    def as_reported(cls, stated: dict[str, Any]) -> Self:
        """From a report's settings. The routes' tables are left out, for the report holds their components."""
        kept = cls.model_fields.keys() - ROUTE_TABLES
        return cls.model_validate({name: value for name, value in stated.items() if name in kept})

    @property
    def rule_chosen(self) -> bool:
        return "decision_rule" in self.model_fields_set

    @property
    def routes(self) -> list[str]:
        """The routes whose tables are set, by the tables' names."""
        return [name for name in ROUTE_TABLES if getattr(self, name) is not None]

    @property
    def chosen_route(self) -> str | None:
        """The name of its table; None for top-down."""
        return None if self.route == "top-down" else self.route.replace("-", "_")

    @property
    def lender(self) -> str | None:
        """The method whose U the ad-hoc route borrows."""
        return self.ad_hoc.related_method if self.ad_hoc else None

    @property
    def mixes_bases(self) -> bool:
        return len({each.basis for each in self.ranges}) > 1

    @property
    def group_of_matrix(self) -> dict[str, str]:
        """By the matrix's key."""
        return matrices.group_of_matrix(self.matrix_groups)

    @property
    def water_criteria(self) -> str | None:
        """Their name, if the criteria are those that are judged at a limit."""
        return self.criteria if isinstance(self.criteria, str) and self.criteria in LAWS else None

    def criteria_of(self, analyte: str) -> Criteria | None:
        """The law's criteria are made for sums, so beside congeners they hold for those alone."""
        if not isinstance(self.criteria, str):
            return self.criteria
        made_for = "eu-teq" if is_teq(analyte) else "eu-ndl-pcb" if canonical(analyte) == INDICATORS else ""
        if self.criteria == "eu":
            return LEGAL_CRITERIA.get(made_for)
        return None if self.teq and self.criteria != made_for else LEGAL_CRITERIA.get(self.criteria)

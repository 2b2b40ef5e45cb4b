"""Seeded synthetic methods with years of runs, in which all that reaches back in time happens now and then."""

from datetime import date, datetime, time, timedelta

from evaluation.random_labs import GROUPS, Dice, Method, given

FIRST_DAY = date(2021, 1, 1)
DAYS = 1000
CHOICES = {
    "qc_window": [5, 8, 30, None, None, None],
    "qc_minimum": [4, None],
    "replicates": ["mean", "codex", None, None],
    "bias_minimum": [2, 3, None],
    "bias_max_age_years": [1, None],
    "coverage_factor": ["student", 1.7, None, None, None, None],
}
FLAGS = {
    "chart_rules": ["westgard", None, None],
    "trend_runs": [4, 25, None],
    "backtest_years": [0.5, 1, None],
    "change_near_runs": [40, None, None],
    "event_within_days": [0, None],
}


class LongDice(Dice):
    def day(self):
        return FIRST_DAY + timedelta(self.randrange(DAYS))

    def calendar(self):
        """Days with a run, from daily to sparse, with a pause or two."""
        chance, pauses = self.choice([0.25, 0.4, 0.4, 0.7]), [self.day() for _ in range(self.randint(0, 2))]
        days = (FIRST_DAY + timedelta(n) for n in range(DAYS) if self.random() < chance)
        return [day for day in days if not any(0 <= (day - start).days < 40 for start in pauses)]

    def names(self, prefix):
        """A column that is empty, sparse or full, and whose name changes, alternates and returns."""
        filled, changes = self.choice([0, 0, 0.1, 1]), sorted(self.day() for _ in range(self.randint(0, 3)))

        def name(day):
            number = sum(day >= each for each in changes) - (self.random() < 0.05)
            return self.maybe(f"{prefix}{number}", filled)

        return name

    def errors(self):
        """In s: noise with outliers, and now and then a spell of shift, drift or another spread."""
        shift, slope, spread = 0, 0, 1
        while True:
            if self.random() < 0.002 or (self.random() < 0.03 and (shift, slope, spread) != (0, 0, 1)):
                shift, slope, spread = self.choice([(0, 0, 1)] * 3 + [(1, 0, 1), (-2.5, 0, 1), (0, 0.2, 1), (0, 0, 2)])
            shift += slope
            yield shift + spread * self.gauss(0, 1) + (self.choice([-4, 4, 7]) if self.random() < 0.015 else 0)

    def chart(self, material, level, days, factors):
        start, end = self.choice([(FIRST_DAY, date.max)] * 4 + [(self.day(), date.max), (FIRST_DAY, self.day())])
        away = self.maybe(self.day(), 0.15) or date.max
        days = [day for day in days if start <= day <= end and not 0 <= (day - away).days < 420]
        share, flat, bias = self.choice([1, 1, 0.9, 0.3]), self.choice([0] * 6 + [25]), self.choice([0, 0, 0, 0.02])
        matrix, replicated, errors = self.maybe(self.matrix()), self.maybe(True, 0.3), self.errors()
        for number, day in enumerate(day for day in days if self.random() < share):
            for twin in "ab"[: 1 + (self.random() < 0.05)]:
                mean = level * (1 + (bias + 0.03 * next(errors)) * (number >= flat))
                run = {"material": material, "batch": f"B{day:%d}{twin}", "matrix": self.maybe(matrix, 0.9)}
                run |= {column: name(day) for column, name in factors.items()}
                for replicate in range(self.choice([1, 2, 2]) if replicated else 1):
                    later = timedelta(self.choice([0] * 12 + [1, 5]) if replicate else 0)
                    value = self.gauss(mean, 0.01 * level * replicate * (number >= flat))
                    value = self.choices([value, "<0.02", 0.0], [1, 0.01, 0.0003])[0]
                    yield given(date=datetime.combine(day, time(9)) + later, value=value, **run)

    def blanks(self, days):
        censored, errors = self.choice([0, 0, 0.1, 0.9]), self.errors()
        for day in days:
            yield given(date=day, value=self.maybe("<0.05", censored) or 0.1 + 0.01 * next(errors), batch=f"B{day:%d}")

    def days(self, count):
        return sorted({self.day() for _ in range(count)})

    def long_analyte(self, method, days, factors):
        self.timed, self.stays_relative, self.levels = False, True, self.choice([[5.0, 40.0], [30.0]])
        rows = {"qc": [], "materials": [], "blanks": self.blanks(days) if self.maybe(True) else []}
        for number in range(self.choice([1, 1, 2, 2, 3])):
            material, level = f"{method} control {number}", self.level()
            rows["qc"] += self.chart(material, level, days, factors)
            rows["materials"] += filter(None, [self.certificate(material, level)])
        return rows | {"pt": self.pt(), "duplicates": self.duplicates(), "spikes": self.spikes()}

    def long_settings(self, method, analytes):
        settings, flags = (given(**{name: self.choice(of) for name, of in each.items()}) for each in (CHOICES, FLAGS))
        if self.maybe(True, 0.15):
            settings["ranges"] = [{"name": "low", "below": 10, "basis": "absolute"}, {"name": "high"}]
        if self.maybe(True, 0.2):
            settings["matrix_groups"] = GROUPS
        adopted = {"material": f"{method} control 0", "centre": 30.0, "sd": 1.0}
        limits = [adopted | {"analyte": analytes[0], "since": str(day)} for day in self.days(self.choice([0, 0, 2]))]
        return settings | {"flags": flags | {"limits": limits}}


def long_method(seed):
    dice, name = LongDice(seed), f"L{seed}"
    analytes, days = ["Pb", "Cd", "Hg"][: dice.randint(1, 3)], dice.calendar()
    factors = {column: dice.names(column[0].upper()) for column in ("instrument", "standard_lot", "operator")}
    rows = {"events": [row | {"method": name} for row in dice.events(analytes)][: dice.choice([0, 1, 4])]}
    for analyte in analytes:
        for kind, made in dice.long_analyte(name, days, factors).items():
            labels = given(method=None if kind == "materials" else name, analyte=analyte, unit="mg/L")
            rows.setdefault(kind, []).extend(labels | row for row in made)
    return Method(name, dice.long_settings(name, analytes), rows)

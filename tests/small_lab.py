"""One established series, for tests of the commands and of Dagster."""

from labs import write_lab

# Runs alternate 99 and 101, so s = √(20/19) %. Every PT bias is +2 % with u(Cref) 1 %.
EXPECTED_U = 2 * (20 / 19 + 2**2 + 1**2) ** 0.5


def runs(method="Lead", count=20):
    common = {"method": method, "analyte": "Pb", "material": "QC1", "unit": "µg/L"}
    return [{"date": f"2025-03-{day:02}", "value": 99 + 2 * (day % 2)} | common for day in range(1, count + 1)]


def rounds(method="Lead"):
    common = {"method": method, "analyte": "Pb", "unit": "µg/L", "assigned_standard_uncertainty": 1}
    return [{"date": f"2025-02-{day:02}", "value": 102, "assigned_value": 100} | common for day in range(1, 7)]


def small_lab(root, settings=None, qc=()):
    return write_lab(root, settings, qc=[*runs(), *qc], pt=rounds())

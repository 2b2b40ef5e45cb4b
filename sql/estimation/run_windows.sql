-- The rolling window of a control chart: the last `qc_window` runs, 20 unless a method sets another number.
--
-- Grain: one row per run, describing the window that ends with that run.
-- Input: runs, one row per run of one control:
--   chart       one control between two restarts; no window reaches into another chart
--   run         rises with the time of the run's first result
--   n, mean     the number and the mean of its replicates
--   ss_within   the sum of their squared deviations from that mean
--
-- estimation/windows/runs.py makes the runs, and turns these sums into s with the formulas of metrology/precision.py.
-- Every spread comes from var_samp or covar_pop, since raw sums of squares cancel when the mean is large and s small.

with sized as (
    -- A window holds its newest run and so many earlier ones.
    select
        *,
        qc_window - 1 as earlier
    from runs
),

replicated as (
    select chart from runs
    where n > 1
),

run_means as (
    -- Each run counts once, however many replicates it has.
    select
        chart,
        run,
        mean as newest_mean,
        count(*) over last_runs as runs,
        avg(mean) over last_runs as mean,
        var_samp(mean) over last_runs as variance_of_means
    from sized
    window last_runs as (partition by chart order by run rows between earlier preceding and current row)
),

replicate_sums as (
    -- What a one-way analysis of variance needs besides. Only charts with replicates need it.
    select
        chart,
        run,
        sum(n::double) over last_runs as n_values,
        sum(n::double * n) over last_runs as sizes_squared,
        sum(ss_within) over last_runs as ss_within,
        covar_pop(n * mean, mean) over last_runs as weighted_spread,
        covar_pop(n, mean) over last_runs as imbalance  -- 0 if all runs are of one size
    from sized
    where chart in (select replicated.chart from replicated)
    window last_runs as (partition by chart order by run rows between earlier preceding and current row)
)

select
    means.chart,
    means.run,
    means.runs,
    -- The mean of equal values is that value, without the rounding error of their sum.
    if(sqrt(means.variance_of_means) <= 1e-15 * abs(means.mean), means.newest_mean, means.mean) as mean,
    means.variance_of_means,
    -- Without replicates, every run is one value.
    coalesce(sums.n_values, means.runs) as n_values,
    coalesce(sums.sizes_squared, means.runs) as sizes_squared,
    coalesce(sums.ss_within, 0) as ss_within,
    -- The sum of n (run mean - mean of all values)².
    coalesce(
        means.runs * (sums.weighted_spread - means.mean * sums.imbalance)
        - pow(means.runs * sums.imbalance, 2) / sums.n_values,
        (means.runs - 1) * means.variance_of_means
    ) as ss_between
from run_means as means
left join replicate_sums as sums on means.chart = sums.chart and means.run = sums.run

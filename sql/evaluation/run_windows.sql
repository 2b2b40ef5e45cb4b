-- One row per run: the sums of the window that ends with it.
-- Input: runs (chart, run, earlier, n, mean, ss_within); a window holds a run and so many `earlier` ones.
with rolling as (
    select
        chart,
        run,
        min(run) over last_runs as first_run,
        count(*) over last_runs as runs,
        sum(n::double) over last_runs as n_values,
        sum(n::double * n) over last_runs as sizes_squared,
        sum(ss_within) over last_runs as ss_within,
        avg(mean) over last_runs as mean,
        var_samp(mean) over last_runs as variance_of_means,
        covar_pop(n * mean, mean) over last_runs as weighted_spread,
        covar_pop(n, mean) over last_runs as imbalance
    from runs
    window last_runs as (partition by chart order by run rows between earlier preceding and current row)
)

select
    chart,
    run,
    first_run,
    runs,
    n_values,
    sizes_squared,
    ss_within,
    mean,
    variance_of_means,
    -- The sum of n (mean - grand mean)², from covariances: raw sums of squares would cancel at a large mean.
    runs * (weighted_spread - mean * imbalance) - pow(runs * imbalance, 2) / n_values as ss_between
from rolling

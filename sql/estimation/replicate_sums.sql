-- What a one-way analysis of variance needs of each window of run_windows.sql, for charts that have replicates.
--
-- Grain: one row per run, describing the window that ends with that run.
-- Input: runs, as for run_windows.sql, with
--   n           the number of its replicates
--   ss_within   the sum of their squared deviations from its mean

with sized as (
    select
        *,
        least(qc_window - 1, position) as earlier
    from runs
),

sums as (
    select
        run,
        earlier + 1 as runs,
        avg(mean) over last_runs as mean_of_means,
        sum(n::double) over last_runs as n_values,
        sum(n::double * n) over last_runs as sizes_squared,
        sum(ss_within) over last_runs as ss_within,
        covar_pop(n * mean, mean) over last_runs as weighted_spread,
        covar_pop(n, mean) over last_runs as imbalance  -- 0 if all runs are of one size
    from sized
    window last_runs as (order by run rows between earlier preceding and current row)
)

select
    run,
    n_values,
    sizes_squared,
    ss_within,
    -- The sum of n (run mean - mean of all values)².
    runs * (weighted_spread - mean_of_means * imbalance) - pow(runs * imbalance, 2) / n_values as ss_between
from sums

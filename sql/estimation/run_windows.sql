-- The rolling window of a control chart: the last `qc_window` runs, 20 unless a method sets another number.
--
-- Grain: one row per run, describing the window that ends with that run. Each run counts once, however many
-- replicates it has; replicate_sums.sql adds what those need.
-- Input: runs, one row per run of one control. A chart is one control between two restarts.
--   run        rises chart after chart, and within a chart with the time of the run's first result
--   position   how many runs its chart has before it
--   mean       the mean of its replicates
--
-- estimation/windows/runs.py makes the runs, and takes s from these figures by metrology/precision.py.
-- The spread comes from var_samp, since raw sums of squares cancel when the mean is large and s small.

with sized as (
    -- A window holds its newest run and so many earlier ones. It never reaches into another chart.
    select
        run,
        mean as newest_mean,
        least(qc_window - 1, position) as earlier
    from runs
),

windows as (
    select
        run,
        newest_mean,
        earlier + 1 as runs,
        avg(newest_mean) over last_runs as mean,
        var_samp(newest_mean) over last_runs as variance_of_means
    from sized
    window last_runs as (order by run rows between earlier preceding and current row)
)

select
    run,
    runs,
    -- The mean of equal values is that value, without the rounding error of their sum.
    if(sqrt(variance_of_means) <= 1e-15 * abs(mean), newest_mean, mean) as mean,
    variance_of_means
from windows

-- One row per run: the mean and the variance of the run means in the window that ends with it.
-- Input: runs (place, earlier, mean); a window holds a run and so many `earlier` ones, all of its chart.
select
    place,
    avg(mean) over last_runs as mean,
    var_samp(mean) over last_runs as variance_of_means
from runs
window last_runs as (order by place rows between earlier preceding and current row)

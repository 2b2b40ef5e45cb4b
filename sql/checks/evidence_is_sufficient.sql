-- One row per series without an established U.
select
    method,
    analyte,
    matrix_group,
    range,
    status,
    n_qc,
    n_bias,
    route
from estimates
where status != 'established'
order by all

-- One row per series without an established U.
select
    method,
    analyte,
    matrix_group,
    estimates.range,
    status,
    n_qc,
    n_bias
from estimates
where status != 'established'
order by method_key, analyte, matrix_group, estimates.range

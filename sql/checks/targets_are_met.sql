-- One row per series whose U is larger than its target.
select
    method,
    analyte,
    matrix_group,
    range,
    u_expanded,
    u_reported,
    target,
    case when basis = 'relative' then '%' else unit end as unit
from estimates
where not meets_target
order by all

-- One row per flag that calls for action and concerns the evidence behind a present U, latest first.
select
    flags.date,
    method,
    analyte,
    material,
    rule,
    message
from flags
where severity = 'action' and flags.current
order by flags.date desc, method_key asc, analyte asc, flag_id asc

-- One row per flag that calls for action and concerns the evidence behind a present U, latest first.
-- Refusals have checks of their own.
select
    date,
    method,
    analyte,
    material,
    rule,
    message
from flags
where severity = 'action' and current and rule <> 'refused'
order by date desc, method_key asc, analyte asc, flag_id asc

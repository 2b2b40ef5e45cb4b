-- One row per finding that calls for action and concerns the evidence behind a present U.
-- Each method's most pressing one comes first. Refusals and targets have checks of their own.
select
    date,
    method,
    analytes,
    title,
    message,
    advice
from findings
where severity = 'action' and current and rule not in ('refused', 'target-missed')
order by row_number() over (partition by method_key order by rowid), date desc, method_key asc

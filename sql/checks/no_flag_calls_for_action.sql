-- One row per open finding that calls for action and concerns the evidence behind a present U.
-- Each method's most pressing one comes first. Refusals and targets have checks of their own.
select
    date,
    method,
    analytes,
    title,
    message,
    advice
from findings
where
    severity = 'action' and current and rule not in ('refused', 'target-missed')
    and finding_id not in (select acknowledged_findings.finding_id from acknowledged_findings)
order by row_number() over (partition by method_key order by rowid), date desc, method_key asc

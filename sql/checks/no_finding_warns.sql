-- One row per method with open warnings on the evidence behind a present U. Those on the input have their own check.
select
    method,
    count(*) as warnings
from findings
where
    severity = 'warning' and current and kind <> 'data'
    and finding_id not in (select acknowledged_findings.finding_id from acknowledged_findings)
group by method
order by warnings desc, method asc

-- One row per open finding that is worth a mail, the most pressing first. Refusals are mailed row by row instead.
with refused as (
    select finding_id from flags
    where rule = 'refused'
)

select
    findings.method_key,
    findings.finding_id,
    findings.date,
    findings.method,
    findings.analytes,
    findings.analyte,
    findings.material,
    findings.batch,
    findings.severity,
    findings.title,
    findings.message,
    findings.advice
from findings
anti join refused on findings.finding_id = refused.finding_id
anti join acknowledged_findings on findings.finding_id = acknowledged_findings.finding_id
where findings.current and findings.severity in ('action', 'warning')
order by findings.severity = 'action' desc, findings.rowid asc

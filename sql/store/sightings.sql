-- One row per path that a scan could not read (with the reason), or whose refusals ended as it was deleted (without).
-- Inputs: inbox_faults, gone_files, file_versions, refused_rows.
select
    kind,
    source_file,
    reason
from inbox_faults
union all
select distinct
    gone_files.kind,
    gone_files.source_file,
    null as reason
from gone_files
inner join file_versions on gone_files.source_file = file_versions.source_file
where file_versions.file_id in (select refused_rows.file_id from refused_rows)
order by source_file, reason

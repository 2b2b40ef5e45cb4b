-- One row per file version behind a method, with the account of its rows.
-- Inputs: files, method_files, refusals, unusable; $method_key, $certificates (the ids of its materials files).
with own as (
    select file_id from method_files
    where method_key = $method_key
    union
    select file_id from refusals
    where method_key = $method_key
    union
    select unnest($certificates::bigint[]) as file_id
),

unused as (
    select
        file_id,
        count(distinct kind || ordinal) as n
    from unusable
    group by file_id
)

select
    files.source_file as path,
    files.sha256,
    files.rows_read as read,
    files.repeats,
    files.skipped,
    files.stored - coalesce(unused.n, 0) as stored,
    files.refused + coalesce(unused.n, 0) as refused
from files
inner join own on files.file_id = own.file_id
left join unused on files.file_id = unused.file_id
order by files.source_file, files.file_id

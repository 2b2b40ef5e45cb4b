-- One row per method: a digest of the file versions that its figures rest on, as they were read.
-- Inputs: methods, method_files, refusals, files. Any certificate may concern any method.
with own as (
    select method_key, file_id from method_files
    union
    select method_key, file_id from refusals
    union
    select
        methods.method_key,
        files.file_id
    from methods
    inner join files on files.kind = 'materials'
)

select
    own.method_key,
    md5(string_agg(files::text || (files.file_id in (select file_id from refusals)), ',' order by files.file_id))
        as digest
from own
inner join methods on own.method_key = methods.method_key
inner join files on own.file_id = files.file_id
group by own.method_key
order by own.method_key

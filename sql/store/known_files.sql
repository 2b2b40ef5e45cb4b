-- One row per path of $kind on record: its latest content, and the signature that vouches for it, if any.
with latest as (
    select
        source_file,
        arg_max(sha256, file_id) as sha256
    from file_versions
    where kind = $kind
    group by source_file
)

select
    latest.source_file,
    latest.sha256,
    inbox_files.signature
from latest
left join inbox_files on latest.source_file = inbox_files.source_file and latest.sha256 = inbox_files.sha256

-- One row per later file that is tied to $file_id by repeats or corrections, directly or through others.
with recursive ties as (
    select
        judged_file as one_file,
        met_file as other_file
    from file_links
    where kind = $kind
    union all
    select
        met_file as one_file,
        judged_file as other_file
    from file_links
    where kind = $kind
),

reached as (
    select $file_id::bigint as file_id
    union
    select ties.other_file as file_id
    from reached
    inner join ties on reached.file_id = ties.one_file
)

select file_id
from reached
where file_id > $file_id
order by file_id

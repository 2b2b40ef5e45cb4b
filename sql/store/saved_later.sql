-- One row per file that came before $file_id and yet is newer: saved later, with results at least as recent.
with judged as (
    select
        file_id,
        latest_day,
        saved + $same_time as saved_by
    from file_versions
    where file_id = $file_id
)

select other.file_id
from file_versions as other
inner join judged on other.file_id < judged.file_id
where other.saved > judged.saved_by and other.latest_day >= judged.latest_day

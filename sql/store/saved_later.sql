-- One row per file that came before $file_id and yet is newer: saved later, with results at least as recent.
select other.file_id
from file_versions as other
inner join file_versions as judged on other.file_id < judged.file_id
where
    judged.file_id = $file_id
    and other.saved > judged.saved + $same_time
    and other.latest_day >= judged.latest_day

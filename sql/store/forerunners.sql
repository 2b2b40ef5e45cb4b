-- One row per version from $first on: the one in force at its path before it, and the file that first said this.
-- That is the file itself, unless it is a mere copy of another.
with traced as (
    select
        file_id,
        max(case when not refused_whole then file_id end) over (
            partition by kind, source_file order by file_id rows between unbounded preceding and 1 preceding
        ) as earlier_id,
        min(file_id) over (partition by kind, source_file) as first_at_path,
        min(file_id) over (partition by kind, sha256) as first_with_content
    from file_versions
)

select
    file_id,
    earlier_id,
    case when first_at_path = file_id then first_with_content else file_id end as since_file
from traced
where file_id >= $first

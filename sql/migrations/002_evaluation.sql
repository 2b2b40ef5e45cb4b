-- What the last evaluation of each method left. Uncertainties are in percent where `basis` is relative.

create table latest_run (as_of date not null);

-- One row per method. Its figures hold from as_of until valid_until, as long as its inputs stay.
create table evaluations (
    method_key text not null,
    method text not null,
    as_of date not null,
    valid_until date,
    inputs text not null,
    stamp text not null,
    failure text
);

-- One row per control: its window of runs.
create table control_windows (
    method_key text not null,
    analyte text not null,
    matrix_group text not null,
    range text not null,
    basis text not null,
    material text not null,
    newest timestamp not null,
    runs bigint not null,
    mean double not null,
    s double,
    target_s double,
    bias double,
    pooled boolean not null
);

-- One row per series and source of bias that has evidence.
create table bias_windows (
    method_key text not null,
    analyte text not null,
    matrix_group text not null,
    range text not null,
    basis text not null,
    source text not null,
    n_bias bigint not null,
    rms_bias double not null,
    u_cref double not null,
    u_bias double not null,
    sufficient boolean not null
);

-- One row per series.
create table estimates (
    method_key text not null,
    as_of date not null,
    method text not null,
    analyte text not null,
    matrix_group text not null,
    range text not null,
    basis text not null,
    unit text not null,
    status text not null,
    n_qc bigint not null,
    s_rw double,
    s_r double,
    u_rw double,
    bias_source text,
    n_bias bigint not null,
    rms_bias double,
    u_cref double,
    u_bias double,
    u_combined double,
    coverage_factor double,
    u_expanded double,
    u_reported double,
    target double,
    meets_target boolean,
    degrees_of_freedom double,
    n_flagged bigint,
    u_without_flagged double,
    precision_carried boolean not null,
    bias_carried boolean not null,
    u_expanded_low double,
    u_expanded_high double,
    s_long_term double,
    n_long_term bigint,
    long_term_from date,
    long_term_sufficient boolean,
    autocorrelation double,
    backtest_n bigint,
    backtest_covered bigint,
    backtest_pt_n bigint,
    backtest_pt_covered bigint,
    backtest_from date,
    backtest_share double,
    backtest_low double,
    backtest_high double,
    backtest_failed boolean,
    backtest_cause text,
    route text not null,
    level_from double,
    level_below double,
    s0 double,
    s1 double,
    restarted date
);

-- One row per flag. Those raised for the lab as a whole have an empty method_key.
create table flags (
    method_key text not null,
    date date not null,
    method text,
    analyte text,
    material text,
    batch text,
    kind text not null,
    rule text not null,
    severity text not null,
    title text not null,
    message text not null,
    advice text not null,
    source text not null,
    current boolean not null,
    effect_pct double,
    finding_id text not null,
    event_date date,
    event_factor text,
    event_analyte text,
    flag_id text not null,
    u_expanded double,
    u_without double
);

-- One row per finding: the flags that share a cause. Within a method, the most pressing comes first.
create table findings (
    method_key text not null,
    date date not null,
    method text,
    analyte text,
    material text,
    batch text,
    kind text not null,
    rule text not null,
    severity text not null,
    title text not null,
    message text not null,
    advice text not null,
    source text not null,
    current boolean not null,
    effect_pct double,
    finding_id text not null,
    event_date date,
    event_factor text,
    event_analyte text,
    analytes text,
    n_flags bigint not null
);

-- One row per method and analyte that has blanks: their window.
create table detection_limits (
    method_key text not null,
    method text not null,
    analyte text not null,
    unit text not null,
    n_blanks bigint not null,
    n_censored bigint not null,
    n_excluded bigint not null,
    n_flagged bigint not null,
    mean double,
    s double,
    lod_factor double not null,
    loq_factor double not null,
    lod double,
    loq double,
    lod_without_flagged double,
    loq_without_flagged double,
    sufficient boolean not null,
    restarted date,
    note text
);

-- One row per proficiency test result. All but the scores is in its unit.
create table pt_scores (
    method_key text not null,
    result_id text not null,
    method text not null,
    analyte text not null,
    date timestamp not null,
    round text,
    unit text not null,
    value double,
    assigned_value double,
    z double,
    zeta double,
    sigma double,
    sigma_from text,
    u_result double,
    u_result_from text,
    u_cref double,
    not_scored text
);

-- One row per stored row that evaluation had to refuse.
create table unusable (
    method_key text not null,
    kind text not null,
    file_id bigint not null,
    ordinal bigint not null,
    reason text not null
);

-- What the last whole evaluation of a long method left, so that later nights can skip its old results.
-- Ids count from the method's first. Nothing is lost with these rows: without them a method is evaluated whole.

-- One row per method. `newest` is the last day of its results, and `runs` counts those that are not skipped.
create table checkpoints (
    method_key text not null,
    as_of date not null,
    newest date not null,
    runs bigint not null,
    row_stamp text not null,
    layout_stamp text not null
);

-- One row per span of days on which an analyte's control results, or its blanks, are skipped.
create table checkpoint_skips (
    method_key text not null, kind text not null, analyte text not null, first_day date not null, last_day date not null
);

-- One row per subject. If it is thinned, the tables below speak for the days before its seam.
create table checkpoint_subjects (
    method_key text not null, subject_id integer not null, seam date not null, thinned boolean not null
);

-- One row per thinned control: whether it may go on, the run means that the search for changes still looks back to,
-- and the sums for its long-term s.
create table checkpoint_controls (
    method_key text not null,
    subject_id integer not null,
    control_id integer not null,
    open boolean not null,
    watched double[],
    centre double,
    d double,
    dd double,
    nd double,
    ndd double,
    pair double,
    ss_within double,
    runs bigint,
    n_values double,
    sizes_squared double
);

-- One row per chart and day after a skipped span: how many of the chart's runs are skipped by then.
create table checkpoint_gaps (
    method_key text not null,
    subject_id integer not null,
    control_id integer not null,
    restarted date not null,
    day date not null,
    skipped bigint not null
);

-- One row per series: on each day of its backtest, how many control results there were, and how many U covered.
create table checkpoint_tallies (
    method_key text not null,
    subject_id integer not null,
    series_id integer not null,
    day date[] not null,
    n uinteger[] not null,
    covered uinteger[] not null
);

-- One row per step that a PT result is held against.
create table checkpoint_steps (
    method_key text not null,
    subject_id integer not null,
    series_id integer not null,
    day date not null,
    relative boolean not null,
    status text not null,
    u_combined double,
    u_expanded double
);

-- One row per flag that is not raised again, yet may belong to a current finding.
create table checkpoint_flags (
    method_key text not null,
    subject_id integer,
    analyte text,
    material text,
    date date not null,
    kind text not null,
    rule text not null,
    severity text not null,
    flag_id text not null,
    run uinteger
);

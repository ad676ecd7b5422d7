#include "cli/experiment_options.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "cli/tool.h"
#include "oltp/dataset.h"
#include "oltp/tpcc.h"

/* Those before these are the axes. */
enum {
    OPTION_AXIS = FIRST_OWN_OPTION,
    OPTION_DATA = OPTION_AXIS + AXIS_COUNT,
    OPTION_DB,
    OPTION_NO_SYNC,
    OPTION_RECORD,
    OPTION_REDRAW,
    OPTION_RESULTS,
    OPTION_REPEAT,
    OPTION_SAMPLES,
    OPTION_BUDGET,
    OPTION_FIGURE,
};

enum { MAX_CLIENTS = 1024, MAX_SECONDS = 1000000, MAX_WORD_BYTES = 64 };

enum {
    NS_PER_SECOND = 1000 * 1000 * 1000,
    /* About as long as someone will wait at a terminal. */
    SWEEP_BUDGET_SECONDS = 30,
    /* Room for every commit of the default sweep: 80 MB in memory, and about 180 MB in files. */
    SWEEP_SAMPLE_LIMIT = 10 * 1000 * 1000,
};

#define OPTIONS_HELP(workload, protocol, threads, contention, hotset, transactions)                \
    "  --workload W       1 (transfers), 2 (NewOrder and Payment) or tpcc (" workload ")\n"        \
    "  --protocol P       occ, 2pl, omvcc, wait-die, wound-wait, detect or to" protocol "\n"       \
    "  --threads N        client threads (" threads ")\n"                                          \
    "  --contention X     the chance that a key is from the hot set (" contention ")\n"            \
    "  --hotset N         how many keys of each pool are hot (" hotset ")\n"                       \
    "  --transactions N   how many to run (" transactions ")\n"                                    \
    "  --seconds X        run for this long instead\n"                                             \
    "  --seed N           for the keys and the generated rows (1)\n"                               \
    "  --isolation I      for omvcc: serializable, snapshot or read-committed\n"                   \
    "  --warehouses N     for tpcc; or per-thread, for one to each thread (1)\n"                   \
    "  --maintenance-threads N\n"                                                                  \
    "                     threads for clean-up; with 0 the clients do it (0)\n"                    \
    "  --data FILE        the rows of workload 1 or 2 (generated)\n"                               \
    "  --redraw           a retry draws new keys, and only the last attempt is timed\n"            \
    "  --db DIR           keep the database in DIR (in memory)\n"                                  \
    "  --no-sync          with --db, do not wait for the disk\n"                                   \
    "  --record FILE      also write the run as a contest workload, in the .test form\n"           \
    "  --results DIR      where the CSV files go (results)\n"

/* clang-format off */
static const char RUN_HELP[] =
    "usage: txval run [OPTION]...\n"
    "\n"
    "Runs transactions on the store, checks its invariants, and prints throughput,\n"
    "retries and response times. It also adds them to CSV files.\n"
    "\n"
    OPTIONS_HELP("1", " (occ)", "4", "0.5", "10", "1000")
    "  --samples N        write at most N response times; 0 for no file (all)\n"
    "  --repeat N         run N times after a warm-up, and give the spread (1)\n"
    "  --budget X         or as often as fits in X seconds, up to 100 times\n"
    HELP_HELP
    "\n"
    "example:\n"
    "  txval run --workload 2 --protocol 2pl --threads 8 --contention 0.8\n";

static const char SWEEP_HELP[] =
    "usage: txval sweep [OPTION]...\n"
    "\n"
    "Runs each combination of the options, in shuffled rounds, and writes CSV files\n"
    "and a report.html with plots. The options down to --data take lists, with commas.\n"
    "\n"
    OPTIONS_HELP("1,2", ";\n                     or all (occ,2pl,omvcc)", "1,2,4,8", "0,0.2,0.5,0.8,1", "5,10,20,50,100", "10000")
    "  --samples N        the most response times to write; 0 for none (10000000)\n"
    "  --repeat N         run each combination N times\n"
    "  --budget X         or repeat for up to X seconds, mostly what is plotted (30)\n"
    "  --figure cleanup   other defaults: tpcc against threads, by way of cleaning up\n"
    HELP_HELP
    "\n"
    "example:\n"
    "  txval sweep --workload 1 --hotset 10 --seconds 0.05 --repeat 9\n";
/* clang-format on */

/* The axes come first, in their order. A new name must leave every abbreviation its meaning. */
static const struct option OPTIONS[] = {
    {"workload", required_argument, NULL, OPTION_AXIS + AXIS_WORKLOAD},
    {"seed", required_argument, NULL, OPTION_AXIS + AXIS_SEED},
    {"transactions", required_argument, NULL, OPTION_AXIS + AXIS_TRANSACTIONS},
    {"seconds", required_argument, NULL, OPTION_AXIS + AXIS_MILLISECONDS},
    {"warehouses", required_argument, NULL, OPTION_AXIS + AXIS_WAREHOUSES},
    {"maintenance-threads", required_argument, NULL, OPTION_AXIS + AXIS_MAINTENANCE},
    {"threads", required_argument, NULL, OPTION_AXIS + AXIS_THREADS},
    {"contention", required_argument, NULL, OPTION_AXIS + AXIS_CONTENTION},
    {"hotset", required_argument, NULL, OPTION_AXIS + AXIS_HOTSET},
    {"protocol", required_argument, NULL, OPTION_AXIS + AXIS_PROTOCOL},
    {"isolation", required_argument, NULL, OPTION_AXIS + AXIS_ISOLATION},
    {"data", required_argument, NULL, OPTION_DATA},
    {"db", required_argument, NULL, OPTION_DB},
    {"no-sync", no_argument, NULL, OPTION_NO_SYNC},
    {"record", required_argument, NULL, OPTION_RECORD},
    {"redraw", no_argument, NULL, OPTION_REDRAW},
    {"results", required_argument, NULL, OPTION_RESULTS},
    {"repeat", required_argument, NULL, OPTION_REPEAT},
    {"samples", required_argument, NULL, OPTION_SAMPLES},
    {"budget", required_argument, NULL, OPTION_BUDGET},
    {"figure", required_argument, NULL, OPTION_FIGURE},
    HELP_OPTION,
    {0}};

static const Experiment RUN_DEFAULTS = {.at = {[AXIS_SEED] = 1,
                                               [AXIS_TRANSACTIONS] = 1000,
                                               [AXIS_WAREHOUSES] = 1,
                                               [AXIS_THREADS] = 4,
                                               [AXIS_CONTENTION] = CERTAIN / 2,
                                               [AXIS_HOTSET] = 10}};

static const AxisValues SWEEP_DEFAULTS[AXIS_COUNT] = {
    [AXIS_WORKLOAD] = {2, {WORKLOAD_BANK, WORKLOAD_ORDERS}},
    [AXIS_TRANSACTIONS] = {1, {10000}},
    [AXIS_THREADS] = {4, {1, 2, 4, 8}},
    [AXIS_CONTENTION] = {5, {0, CERTAIN / 5, CERTAIN / 2, CERTAIN - CERTAIN / 5, CERTAIN}},
    [AXIS_HOTSET] = {5, {5, 10, 20, 50, 100}},
    [AXIS_PROTOCOL] = {3, {PROTOCOL_OCC, PROTOCOL_2PL, PROTOCOL_OMVCC}},
};

/* The deferred-action paper's figure. It has a warehouse for each thread too. */
static const AxisValues CLEAN_UP_DEFAULTS[AXIS_COUNT] = {
    [AXIS_WORKLOAD] = {1, {WORKLOAD_TPCC}},  [AXIS_MILLISECONDS] = {1, {250}},
    [AXIS_MAINTENANCE] = {3, {0, 1, 4}},     [AXIS_THREADS] = {3, {1, 2, 4}},
    [AXIS_CONTENTION] = {1, {CERTAIN / 2}},  [AXIS_HOTSET] = {1, {10}},
    [AXIS_PROTOCOL] = {1, {PROTOCOL_OMVCC}},
};

/* ---- values ---- */

/* Sets `*value` in units of 1 / `scale`. */
static bool parse_decimal(const char *option, const char *text, double least, double most,
                          double scale, uint64_t *value, Error *error) {
    char *end;
    const double number = strtod(text, &end);
    if (end == text || *end || strpbrk(text, "xX") || !(number >= least && number <= most))
        return FAIL(error, "%s takes a number from %g to %.0f, not '%s'", option, least, most,
                    text);
    *value = (uint64_t)(2 * number * scale + 1) / 2;
    return true;
}

static bool parse_value(Axis axis, const char *option, char *text, uint64_t *value, Error *error) {
    switch (axis) {
    case AXIS_WORKLOAD:
        return parse_name(option, text, WORKLOAD_NAMES, WORKLOAD_COUNT, value, error);
    case AXIS_PROTOCOL:
        return parse_name(option, text, PROTOCOL_NAMES, PROTOCOL_COUNT, value, error);
    case AXIS_ISOLATION:
        return parse_name(option, text, ISOLATION_NAMES, ISOLATION_COUNT, value, error);
    case AXIS_CONTENTION: return parse_decimal(option, text, 0, 1, CERTAIN, value, error);
    case AXIS_MILLISECONDS:
        return parse_decimal(option, text, 0.001, MAX_SECONDS, 1000, value, error);
    case AXIS_TRANSACTIONS: return parse_number(option, text, 1, (uint64_t)1 << 48, value, error);
    case AXIS_WAREHOUSES: return parse_number(option, text, 1, MAX_WAREHOUSES, value, error);
    case AXIS_MAINTENANCE:
        return parse_number(option, text, 0, TXVAL_MAX_MAINTENANCE_THREADS, value, error);
    case AXIS_THREADS: return parse_number(option, text, 1, MAX_CLIENTS, value, error);
    case AXIS_HOTSET: return parse_number(option, text, 0, UINT32_MAX, value, error);
    default: return parse_number(option, text, 0, UINT64_MAX, value, error);
    }
}

/* Workloads keep the order that they were given in, to pair with the files of --data. */
static void add_value(AxisValues *list, Axis axis, uint64_t value) {
    for (size_t i = 0; i < list->count; i++)
        if (list->values[i] == value) return;
    size_t at = list->count++;
    for (; axis != AXIS_WORKLOAD && at > 0 && list->values[at - 1] > value; at--)
        list->values[at] = list->values[at - 1];
    list->values[at] = value;
}

static bool parse_list(ExperimentPlan *plan, Axis axis, const char *text, Error *error) {
    char option[MAX_WORD_BYTES];
    snprintf(option, sizeof option, "--%s", OPTIONS[axis].name);
    if (!plan->is_sweep && strchr(text, ','))
        return FAIL(error, "%s takes one value, not '%s'; for a list, use txval sweep", option,
                    text);
    AxisValues *const list = &plan->grid.axes[axis];
    if (axis == AXIS_WAREHOUSES) {
        plan->grid.has_warehouse_per_thread = strcmp(text, "per-thread") == 0;
        if (plan->grid.has_warehouse_per_thread)
            text = "1";
        else if (strstr(text, "thread"))
            return FAIL(error, "%s takes numbers, or per-thread alone, not '%s'", option, text);
    }
    for (list->count = 0;; text++) {
        text += strspn(text, " ");
        const size_t length = strcspn(text, ",");
        char word[MAX_WORD_BYTES];
        uint64_t value = 0;
        if (length >= sizeof word) return FAIL(error, "%s: '%.20s...' is too long", option, text);
        if (list->count == MAX_AXIS_VALUES)
            return FAIL(error, "%s takes at most %d values", option, MAX_AXIS_VALUES);
        snprintf(word, sizeof word, "%.*s", (int)length, text);
        if (axis == AXIS_PROTOCOL && strcasecmp(word, "all") == 0) {
            if (!plan->is_sweep) return FAIL(error, "%s all is for txval sweep", option);
            for (; value < PROTOCOL_COUNT; value++) add_value(list, axis, value);
        } else if (parse_value(axis, option, word, &value, error)) {
            add_value(list, axis, value);
        } else {
            return false;
        }
        text += length;
        if (!*text) return true;
    }
}

static bool take_effort_option(ExperimentPlan *plan, int code, const char *argument, Error *error) {
    static const char *const FIGURES[] = {"cleanup"};
    uint64_t rounds = 0;
    uint32_t figure;
    switch (code) {
    case OPTION_REPEAT:
        if (!parse_number("--repeat", argument, 1, MAX_REPEAT, &rounds, error)) return false;
        plan->repetition.rounds = (uint32_t)rounds;
        return true;
    case OPTION_BUDGET:
        return parse_decimal("--budget", argument, 0.001, MAX_SECONDS, NS_PER_SECOND,
                             &plan->repetition.budget_ns, error);
    case OPTION_SAMPLES:
        return parse_number("--samples", argument, 0, UINT64_MAX, &plan->sample_limit, error);
    default:
        plan->is_clean_up_figure = true;
        if (!plan->is_sweep) return FAIL(error, "--figure is for txval sweep");
        return parse_choice("--figure", argument, FIGURES, COUNT_OF(FIGURES), &figure, error);
    }
}

static bool take_option(void *context, int code, const char *argument, Error *error) {
    ExperimentPlan *const plan = context;
    Experiment *const all = &plan->grid.defaults;
    if (code < OPTION_DATA) return parse_list(plan, (Axis)(code - OPTION_AXIS), argument, error);
    if (code >= OPTION_REPEAT) return take_effort_option(plan, code, argument, error);
    if (argument && !*argument)
        return FAIL(error, "--%s needs a name", OPTIONS[code - OPTION_AXIS].name);
    if (code == OPTION_DATA) plan->data_list = optarg;
    if (code == OPTION_DB) all->directory = argument;
    if (code == OPTION_RECORD) all->record_path = argument;
    if (code == OPTION_RESULTS) plan->results_folder = argument;
    all->no_sync |= code == OPTION_NO_SYNC;
    all->redraws |= code == OPTION_REDRAW;
    return true;
}

/* ---- the whole ---- */

static void fill_in_clean_up_figure(Grid *grid) {
    AxisValues *const axes = grid->axes;
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if (!axes[axis].count && !(axis == AXIS_MILLISECONDS && axes[AXIS_TRANSACTIONS].count))
            axes[axis] = CLEAN_UP_DEFAULTS[axis];
    grid->has_warehouse_per_thread |= !axes[AXIS_WAREHOUSES].count;
}

static Repetition default_repetition(const ExperimentPlan *plan) {
    if (!plan->is_sweep || plan->grid.defaults.record_path) return (Repetition){.rounds = 1};
    /* Loading its warehouses would leave the usual budget too few rounds. */
    if (plan->is_clean_up_figure) return (Repetition){.rounds = FEWEST_TO_JUDGE};
    return (Repetition){.budget_ns = (uint64_t)SWEEP_BUDGET_SECONDS * NS_PER_SECOND,
                        .least_rounds = FEWEST_TO_JUDGE};
}

static void fill_in_defaults(ExperimentPlan *plan) {
    AxisValues *const axes = plan->grid.axes;
    if (plan->is_clean_up_figure) fill_in_clean_up_figure(&plan->grid);
    if (!plan->repetition.rounds && !plan->repetition.budget_ns)
        plan->repetition = default_repetition(plan);
    if (axes[AXIS_MILLISECONDS].count && !axes[AXIS_TRANSACTIONS].count)
        axes[AXIS_TRANSACTIONS].count = 1;
    for (Axis axis = 0; axis < AXIS_COUNT; axis++) {
        if (!axes[axis].count && plan->is_sweep) axes[axis] = SWEEP_DEFAULTS[axis];
        if (!axes[axis].count) add_value(&axes[axis], axis, RUN_DEFAULTS.at[axis]);
    }
}

static bool assign_data_paths(ExperimentPlan *plan, Error *error) {
    const AxisValues *const workloads = &plan->grid.axes[AXIS_WORKLOAD];
    size_t wanted = 0;
    for (size_t i = 0; i < workloads->count; i++) wanted += workloads->values[i] != WORKLOAD_TPCC;
    if (wanted == 0) return FAIL(error, "--data is for workloads 1 and 2; tpcc generates its rows");
    char *const comma = wanted == 2 ? strchr(plan->data_list, ',') : NULL;
    if (wanted == 2 && !comma)
        return FAIL(error, "--data needs a file for each workload, as in --data "
                           "input1.txt,input2.txt; or choose one with --workload");
    if (comma) *comma = '\0';
    for (size_t i = 0, given = 0; i < workloads->count; i++)
        if (workloads->values[i] != WORKLOAD_TPCC)
            plan->data_paths[workloads->values[i]] = comma && given++ ? comma + 1 : plan->data_list;
    return true;
}

static bool check_hot_set(const Experiment *experiment, Error *error) {
    const uint64_t *const at = experiment->at;
    const PoolKind pool = at[AXIS_WORKLOAD] == WORKLOAD_BANK ? POOL_ACCOUNTS : POOL_STOCKS;
    return !experiment_uses(experiment, AXIS_HOTSET) || at[AXIS_CONTENTION] < CERTAIN ||
           at[AXIS_HOTSET] >= pool_rows_needed(pool) ||
           FAIL(error,
                "--hotset %" PRIu64 " is too small: at contention 1, workload %s needs %" PRIu64
                " different %s from the hot set",
                at[AXIS_HOTSET], WORKLOAD_NAMES[at[AXIS_WORKLOAD]], pool_rows_needed(pool),
                POOL_SHAPES[pool].name);
}

static bool check_warehouses(const Experiment *experiment, Error *error) {
    return experiment->at[AXIS_WAREHOUSES] <= MAX_WAREHOUSES ||
           FAIL(error, "a warehouse for each thread allows at most %d threads", MAX_WAREHOUSES);
}

/* `given` has a bit for each axis that had an option. */
static bool check_plan(ExperimentPlan *plan, uint32_t given, Error *error) {
    if (plan->repetition.rounds && plan->repetition.budget_ns)
        return FAIL(error, "--repeat and --budget both say how often to run; choose one");
    const uint64_t rounds = max_u32(plan->repetition.rounds, 1);
    uint32_t used = 0;
    Experiment experiment;
    for (GridCursor cursor = {0}; grid_next(&plan->grid, &cursor, &experiment);) {
        if (++plan->settings * rounds > MAX_RUNS)
            return FAIL(error, "that is more than %d runs", MAX_RUNS);
        if (!check_hot_set(&experiment, error) || !check_warehouses(&experiment, error))
            return false;
        for (Axis axis = 0; axis < AXIS_COUNT; axis++)
            used |= (uint32_t)experiment_uses(&experiment, axis) << axis;
    }
    if (plan->settings == 0)
        return FAIL(error, "2pl cannot run tpcc: it must declare its keys before it begins, and "
                           "these transactions find theirs as they go; use occ or omvcc, or locks "
                           "with wait-die, wound-wait or detect");
    const AxisValues *const isolation = &plan->grid.axes[AXIS_ISOLATION];
    if (!(used >> AXIS_ISOLATION & 1) &&
        isolation->values[isolation->count - 1] != TXVAL_SERIALIZABLE)
        return FAIL(error,
                    "--isolation is for --protocol omvcc; the others are always serializable");
    if ((given & ~used) >> AXIS_WAREHOUSES & 1)
        return FAIL(error, "--warehouses is for --workload tpcc");
    if (plan->sample_limit && plan->sample_limit < plan->settings)
        return FAIL(error,
                    "--samples is shared among %" PRIu64 " settings, so give at least that, or 0",
                    plan->settings);
    if (plan->grid.defaults.record_path && plan->settings > 1)
        return FAIL(error, "--record holds one run, and this sweep has %" PRIu64, plan->settings);
    return !plan->data_list || assign_data_paths(plan, error);
}

bool experiment_options_parse(int argc, char **argv, ExperimentPlan *plan, Status *status) {
    const Syntax syntax = {plan->is_sweep ? "sweep" : "run", plan->is_sweep ? SWEEP_HELP : RUN_HELP,
                           COMMON_LETTERS, OPTIONS, take_option};
    *plan = (ExperimentPlan){.is_sweep = plan->is_sweep,
                             .grid.defaults = RUN_DEFAULTS,
                             .sample_limit = plan->is_sweep ? SWEEP_SAMPLE_LIMIT : UINT64_MAX,
                             .results_folder = "results"};
    const char *operand;
    if (!cli_parse(&syntax, argc, argv, plan, &operand, status)) return false;
    uint32_t given = 0;
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        given |= (uint32_t)(plan->grid.axes[axis].count > 0) << axis;
    fill_in_defaults(plan);
    Error error;
    if (operand)
        error_set(&error, "unexpected argument '%s'; a file of rows goes after --data", operand);
    else if (check_plan(plan, given, &error))
        return true;
    *status = cli_usage_error(syntax.name, "%s", error.text);
    return false;
}

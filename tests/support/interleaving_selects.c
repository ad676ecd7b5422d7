/* Selects, whose visitors take further steps, and summaries. */
#include "interleaving_run.h"

/* A visitor does more than look at this many of its rows, so that nesting does not explode. */
enum { BUSY_VISITS = 3 };

typedef struct {
    Run *run;
    Frame *frame;
    Selection selection;
    txval_predicate where[MODEL_PREDICATES];
    ModelScan *scan;
    int visits;
    bool has_stopped;
    txval_status expected;
    txval_status status;
} Visiting;

Selection pick_selection(Run *run, const Client *client, txval_table table) {
    static const Manner MANNERS[] = {VISITOR_LOOKS,   VISITOR_LOOKS,   VISITOR_LOOKS,
                                     VISITOR_MEDDLES, VISITOR_MEDDLES, VISITOR_TIDIES};
    Selection selection = {.read = pick_read(run, client, table)};
    selection.order = (txval_order)pick(run, 2);
    selection.limit = pick(run, 2) ? 0 : 1 + pick(run, 3);
    selection.manner = MANNERS[pick(run, COUNT_OF(MANNERS))];
    return selection;
}

static void meddle(Run *run, const Frame *frame, const Given *given) {
    const int choice = pick(run, 7);
    if (choice == 0) call_delete(run, frame->client, frame->table, frame->key);
    if (choice == 1) call_update(run, frame->client, frame->table, frame->key);
    if (choice == 2)
        call_put(run, frame->client, frame->table, frame->key, pick_row(run, frame->key));
    if (choice == 3) call_put_back(run, frame->client, frame->table, frame->key, given);
    take_inner_steps(run, 3);
    if (pick(run, 16) == 1) jump(run);
}

static void tidy(Run *run, const Frame *frame) {
    call_upkeep(run);
    call_get(run, frame->client, frame->table, pick_key(run));
    call_upkeep(run);
}

static bool visit(void *context, const txval_row *row) {
    Visiting *const v = context;
    Run *const run = v->run;
    Frame *const frame = v->frame;
    ModelTxn *const txn = &frame->client->txn;
    CHECK(run, v->expected == TXVAL_OK && !v->has_stopped);
    const Given given = receive_row(run, frame->client, row, model_scan_next(v->scan));
    run->reached->mixes[MIX_SELECT_CROSSED_BLOCKS] += has_crossed_blocks(run, v->scan);
    if (v->visits++ < BUSY_VISITS && v->selection.manner != VISITOR_LOOKS) {
        frame->key = model_key_number(given.row.values[COLUMN_KEY]);
        frame->is_inside = true;
        if (v->selection.manner == VISITOR_MEDDLES)
            meddle(run, frame, &given);
        else
            tidy(run, frame);
        frame->is_inside = false;
        /* The row outlasts even its transaction, and whatever upkeep that made due. */
        if (!txn->is_open && pick(run, 2)) call_upkeep(run);
        check_given(run, frame->client, &given);
        run->reached->mixes[MIX_VISITOR_ENDED_IT] += !txn->is_open;
    }
    v->expected = txn->ending;
    v->has_stopped = v->visits == v->selection.limit;
    if (v->has_stopped && txn->is_open) model_scan_stop(txn, v->scan);
    note_withdrawal(frame->client, &given);
    return !v->has_stopped;
}

static void select_in_store(void *context) {
    Visiting *const v = context;
    const ModelRead *const read = &v->selection.read;
    v->status = txval_select(v->frame->client->handle, read->table, v->where, read->count,
                             v->selection.order, visit, v);
}

bool call_select(Run *run, Client *client, Selection selection) {
    ModelScan scan; /* too large to clear */
    Visiting v = {.run = run, .selection = selection, .scan = &scan};
    const bool is_valid = where_to_store(run, client, &selection.read, v.where);
    v.expected = enter_call(run, client, CALL_SELECT);
    if (v.expected == TXVAL_OK && !is_valid) v.expected = TXVAL_INVALID;
    if (v.expected == TXVAL_OK)
        v.expected =
            model_select(&run->model, &client->txn, selection.read, selection.order, &scan);
    /* The frame stands for the call from here on, since a longjmp may pass over this function. */
    client->users--;
    v.frame = push_frame(run, FROM_VISITOR, client);
    v.frame->table = selection.read.table;
    if (!call_in_frame(run, select_in_store, &v)) return false;
    pop_frame(run);
    client->users++;
    if (!leave_call(run, client, v.status, v.expected)) return false;
    CHECK(run, v.has_stopped || !model_scan_next(&scan).is_present);
    return true;
}

void call_summarize(Run *run, Client *client, ModelRead read, uint32_t column) {
    txval_predicate where[MODEL_PREDICATES];
    const bool is_valid = where_to_store(run, client, &read, where);
    const uint32_t position = columns_position(columns_seen(run, client, read.table), column);
    txval_summary wanted = {0};
    txval_status expected = enter_call(run, client, CALL_SUMMARIZE);
    if (expected == TXVAL_OK)
        expected = is_valid ? model_summarize(&run->model, &client->txn, read, column, &wanted)
                            : TXVAL_INVALID;
    txval_summary summary;
    const txval_status status =
        txval_summarize(client->handle, read.table, where, read.count, position, &summary);
    if (!leave_call(run, client, status, expected)) return;
    CHECK(run, summaries_agree(&summary, &wanted));
    run->reached->mixes[MIX_SUM_OVERFLOWED] += summary.has_overflowed;
    run->reached->mixes[MIX_SUMMARY_CROSSED_BLOCKS] +=
        column == COLUMN_KEY && are_in_two_blocks(run, read.table, summary.min, summary.max);
}

/* Selects, whose visitors take further steps. */
#include "interleaving_run.h"

/* A visitor does more than look at this many of its rows, so that nesting does not explode. */
enum { BUSY_VISITS = 3 };

typedef struct {
    Run *run;
    Frame *frame;
    Selection selection;
    ModelScan scan;
    int visits;
    bool has_stopped;
    txval_status expected;
    txval_status status;
} Visiting;

Selection pick_selection(Run *run, txval_table table) {
    static const Manner MANNERS[] = {VISITOR_LOOKS,   VISITOR_LOOKS,   VISITOR_LOOKS,
                                     VISITOR_MEDDLES, VISITOR_MEDDLES, VISITOR_TIDIES};
    Selection selection = {.read.table = table};
    ModelRead *const read = &selection.read;
    read->count = (size_t)(pick(run, 4) ? 1 + pick(run, MODEL_PREDICATES) : 0);
    for (txval_predicate *p = read->where; p < read->where + read->count; p++) {
        p->column = (uint32_t)pick(run, MODEL_WIDTH);
        p->op = pick(run, 3) ? (txval_op)pick(run, TXVAL_DIVISIBLE + 1) : TXVAL_EQ;
        p->value = p->column || pick(run, 2) ? pick_value(run) : model_key(pick_key(run));
    }
    selection.order = (txval_order)pick(run, 2);
    selection.limit = pick(run, 2) ? 0 : 1 + pick(run, 3);
    selection.manner = MANNERS[pick(run, COUNT_OF(MANNERS))];
    return selection;
}

static void meddle(Run *run, const Frame *frame) {
    const int choice = pick(run, 6);
    if (choice == 0) call_delete(run, frame->client, frame->table, frame->key);
    if (choice == 1) call_update(run, frame->client, frame->table, frame->key);
    if (choice == 2)
        call_put(run, frame->client, frame->table, frame->key, pick_row(run, frame->key));
    take_inner_steps(run, 3);
    if (pick(run, 16) == 1) jump(run);
}

static void tidy(Run *run, const Frame *frame) {
    call_maintain(run);
    call_get(run, frame->client, frame->table, pick_key(run));
    call_maintain(run);
}

static bool visit(void *context, const txval_row *row) {
    Visiting *const v = context;
    Run *const run = v->run;
    Frame *const frame = v->frame;
    ModelTxn *const txn = &frame->client->txn;
    CHECK(run, v->expected == TXVAL_OK && !v->has_stopped);
    const ModelRow wanted = model_scan_next(&v->scan);
    CHECK(run, model_rows_agree(model_row_from_store(row), wanted));
    if (v->visits++ < BUSY_VISITS && v->selection.manner != VISITOR_LOOKS) {
        frame->key = v->scan.key;
        frame->is_inside = true;
        (v->selection.manner == VISITOR_MEDDLES ? meddle : tidy)(run, frame);
        frame->is_inside = false;
        /* The row outlasts even its transaction, and whatever upkeep that made due. */
        if (!txn->is_open && pick(run, 2)) call_maintain(run);
        CHECK(run, model_rows_agree(model_row_from_store(row), wanted));
        run->reached->mixes[MIX_VISITOR_ENDED_IT] += !txn->is_open;
    }
    v->expected = txn->ending;
    v->has_stopped = v->visits == v->selection.limit;
    if (v->has_stopped && txn->is_open) model_scan_stop(txn, &v->scan);
    return !v->has_stopped;
}

static void select_in_store(void *context) {
    Visiting *const v = context;
    const ModelRead *const read = &v->selection.read;
    v->status = txval_select(v->frame->client->handle, read->table, read->where, read->count,
                             v->selection.order, visit, v);
}

bool call_select(Run *run, Client *client, Selection selection) {
    Visiting v = {.run = run, .selection = selection};
    v.expected = enter_call(run, client, CALL_SELECT);
    if (v.expected == TXVAL_OK)
        v.expected =
            model_select(&run->model, &client->txn, selection.read, selection.order, &v.scan);
    /* The frame stands for the call from here on, since a longjmp may pass over this function. */
    client->users--;
    v.frame = push_frame(run, FROM_VISITOR, client);
    v.frame->table = selection.read.table;
    if (!call_in_frame(run, select_in_store, &v)) return false;
    pop_frame(run);
    client->users++;
    if (!leave_call(run, client, v.status, v.expected)) return false;
    CHECK(run, v.has_stopped || !model_scan_next(&v.scan).is_present);
    return true;
}

/* txval_transact: bodies that take further steps, and the rules of repeating and of nesting. */
#include "interleaving_run.h"

/* With this, a body ends a txval_transact that could otherwise wait or repeat for good. */
static const txval_status GIVES_UP = TXVAL_EXISTS;

typedef enum {
    PLAN_WANDER,     /* takes steps, and gives up before it would get priority */
    PLAN_INSIST,     /* returns CONFLICT until it has priority, and then takes steps */
    PLAN_WRITE_KEY,  /* and nothing else, in every attempt */
    PLAN_WRITE_NAME, /* likewise */
} PlanKind;

typedef struct {
    PlanKind kind;
    txval_mode mode;
    int name;
    int key;
    bool must_be_refused; /* what it writes is held by the body that calls it */
} Plan;

typedef struct {
    Run *run;
    Frame *frame;
    Plan plan;
    bool is_committing;    /* the body has asked for that, and the model has yet to */
    txval_status expected; /* of the last attempt; CONFLICT stands for another attempt */
    txval_status status;
} Transacting;

static txval_status transact(Run *run, Plan plan);

/* ---- what bodies do ---- */

static int count_priorities(const Run *run) {
    int count = 0;
    for (int i = 0; i < run->depth; i++) count += run->frames[i].attempts >= PRIORITY_ATTEMPT;
    return count;
}

static void write_as_planned(Run *run, Client *client, Plan plan) {
    const txval_table table = model_table(&run->model, &client->txn, plan.name);
    if (plan.kind == PLAN_WRITE_KEY)
        call_put(run, client, table, plan.key, pick_row(run, plan.key));
    else if (table)
        call_drop(run, client, table);
    else
        call_create(run, client, plan.name);
}

/* Writes a key or a name, and has an inner txval_transact write the same. */
static void collide_with_inner(Run *run, Client *client) {
    const ModelTxn *const txn = &client->txn;
    Plan plan = {.kind = pick(run, 3) ? PLAN_WRITE_KEY : PLAN_WRITE_NAME, .must_be_refused = true};
    plan.mode = pick_writing_mode(run);
    plan.name = pick(run, MODEL_NAMES);
    plan.key = pick_key(run);
    write_as_planned(run, client, plan);
    const txval_table table = run->model.tables[plan.name].shape.id;
    const ModelTxn *const holder = plan.kind == PLAN_WRITE_KEY
                                       ? model_key_holder(&run->model, NULL, table, plan.key)
                                       : model_name_holder(&run->model, NULL, plan.name);
    /* Beside priority, OCC would give way before it met the hold; and the hold may be another's. */
    bool is_clear = plan.mode != TXVAL_OCC && !model_name_holder(&run->model, txn, plan.name) &&
                    !model_key_holder(&run->model, txn, table, plan.key) &&
                    model_decides_key(&run->model, &(ModelTxn){0}, table, plan.key) &&
                    model_decides_name(&run->model, &(ModelTxn){0}, plan.name);
    is_clear |= count_priorities(run) == 0;
    if (holder == txn && is_clear && transact(run, plan) == TXVAL_INVALID)
        run->reached
            ->mixes[plan.kind == PLAN_WRITE_KEY ? MIX_INNER_REFUSED_KEY : MIX_INNER_REFUSED_NAME]++;
}

/* Reads a row, has an inner txval_transact change it, and then writes. */
static void lose_to_inner(Run *run, Client *client) {
    Plan plan = {.kind = PLAN_WRITE_KEY, .mode = pick_writing_mode(run)};
    plan.key = pick_key(run);
    const txval_table table = run->model.tables[plan.name].shape.id;
    if (model_key_holder(&run->model, NULL, table, plan.key)) return;
    call_get(run, client, table, plan.key);
    if (!client->txn.is_open) return;
    transact(run, plan);
    const int key = pick(run, 2) ? plan.key : pick_key(run);
    call_put(run, client, table, key, pick_row(run, key));
}

static txval_status wander(Run *run, Client *client) {
    static const txval_status FAILURES[] = {TXVAL_CONFLICT, TXVAL_FINISHED, TXVAL_NOT_FOUND};
    const int choice = run->depth > MAX_DEPTH ? 0 : pick(run, 10);
    if (choice == 1) collide_with_inner(run, client);
    if (choice == 2 || (choice == 3 && client->txn.has_priority)) lose_to_inner(run, client);
    take_inner_steps(run, 6);
    if (pick(run, 12) == 1) jump(run);
    if (pick(run, client->txn.is_open ? 8 : 2)) return TXVAL_OK;
    const txval_status failure = FAILURES[pick(run, COUNT_OF(FAILURES))];
    /* Asking to repeat may let this thread's commits through for the rest of an outer turn. */
    const bool shares_turn = client->txn.has_priority && count_priorities(run) > 1;
    return failure == TXVAL_CONFLICT && shares_turn ? GIVES_UP : failure;
}

static txval_status follow_plan(const Transacting *t) {
    Run *const run = t->run;
    const int attempt = t->frame->attempts;
    if (attempt > PRIORITY_ATTEMPT || is_priority_in_doubt(run)) return GIVES_UP;
    switch (t->plan.kind) {
    case PLAN_WANDER:
        return attempt < PRIORITY_ATTEMPT - 1 ? wander(run, t->frame->client) : GIVES_UP;
    case PLAN_INSIST:
        return attempt < PRIORITY_ATTEMPT ? TXVAL_CONFLICT : wander(run, t->frame->client);
    default: write_as_planned(run, t->frame->client, t->plan); return TXVAL_OK;
    }
}

/* ---- what the store must make of it ---- */

/* Of an attempt that txval_transact does not commit. */
static txval_status outcome_of(txval_status ending, txval_status returned) {
    if (ending == TXVAL_CONFLICT) return TXVAL_CONFLICT;
    return returned == TXVAL_OK || returned == TXVAL_FINISHED ? ending : returned;
}

static void commit_attempt(Transacting *t) {
    t->is_committing = false;
    t->expected = commit_in_model(t->run, t->frame->client);
}

static void end_attempt(Transacting *t, txval_status returned) {
    Run *const run = t->run;
    ModelTxn *const txn = &t->frame->client->txn;
    check_kept_rows(run, t->frame->client);
    run->reached->mixes[MIX_BODY_ENDED_IT] += txn->ending == TXVAL_FINISHED;
    run->reached->mixes[MIX_BODY_HID_CONFLICT] +=
        txn->ending == TXVAL_CONFLICT && returned != TXVAL_CONFLICT;
    t->is_committing = txn->is_open && returned == TXVAL_OK;
    if (t->is_committing) {
        if (!run->settings.may_lack_memory) commit_attempt(t); /* as in call_commit */
        return;
    }
    if (txn->is_open) model_rollback(&run->model, txn, TXVAL_FINISHED);
    t->expected = outcome_of(txn->ending, returned);
}

static bool may_have_lost_to_inner(const Frame *frame) {
    return frame->attempts >= PRIORITY_ATTEMPT && frame->has_inner_write &&
           frame->client->txn.ending == TXVAL_CONFLICT;
}

/* Once an attempt has conflicted: repeating could not help. */
static bool must_refuse(const Transacting *t) {
    const Frame *const frame = t->frame;
    if (t->plan.must_be_refused) return frame->attempts == PRIORITY_ATTEMPT - 1;
    return may_have_lost_to_inner(frame) && !frame->has_other_write;
}

static bool may_refuse(const Transacting *t) {
    return t->frame->client->txn.has_met_body || may_have_lost_to_inner(t->frame);
}

static txval_status body(void *context, txval_txn handle) {
    Transacting *const t = context;
    Run *const run = t->run;
    Frame *const frame = t->frame;
    Client *const client = frame->client;
    if (t->is_committing) commit_attempt(t);
    CHECK_STATUS(run, TXVAL_CONFLICT, t->expected);
    CHECK(run, !must_refuse(t));

    open_client(run, client, (int)t->plan.mode);
    client->handle = handle;
    client->txn.is_body = true;
    client->txn.has_priority = ++frame->attempts >= PRIORITY_ATTEMPT;
    run->reached->mixes[MIX_PRIORITY] += client->txn.has_priority;
    frame->has_inner_write = frame->has_other_write = false;
    frame->is_inside = true;
    txval_status returned = follow_plan(t);
    if (client->txn.is_open && is_priority_in_doubt(run)) returned = GIVES_UP;
    frame->is_inside = false;
    end_attempt(t, returned);
    return returned;
}

static void transact_in_store(void *context) {
    Transacting *const t = context;
    t->status = txval_transact(t->run->db, t->plan.mode, body, t);
}

static void check_status(Transacting *t) {
    Run *const run = t->run;
    if (lacks_memory(run, t->status) && (t->is_committing || t->expected == TXVAL_CONFLICT)) {
        model_rollback(&run->model, &t->frame->client->txn, TXVAL_NO_MEMORY);
        return;
    }
    if (t->is_committing) commit_attempt(t);
    CHECK(run, t->frame->attempts > 0);
    if (t->expected != TXVAL_CONFLICT) {
        CHECK_STATUS(run, t->status, t->expected);
        return;
    }
    CHECK_STATUS(run, t->status, TXVAL_INVALID);
    CHECK(run, may_refuse(t) && *txval_message());
    run->reached->mixes[MIX_OUTER_REFUSED] += t->frame->attempts >= PRIORITY_ATTEMPT;
}

/* FINISHED if a longjmp ended it. */
static txval_status transact(Run *run, Plan plan) {
    if (is_priority_in_doubt(run)) return GIVES_UP;
    count_call(run, CALL_TRANSACT);
    Client *const client = take_client(run);
    Transacting t = {.run = run, .plan = plan, .expected = TXVAL_CONFLICT};
    t.frame = push_frame(run, FROM_BODY, client);
    client->users--; /* the frame has it now */
    if (!call_in_frame(run, transact_in_store, &t)) return TXVAL_FINISHED;
    check_status(&t);
    pop_frame(run);
    return t.status;
}

void call_transact(Run *run) {
    const txval_mode mode = pick(run, 10) ? pick_writing_mode(run) : TXVAL_READ_ONLY;
    transact(run, (Plan){.kind = pick(run, 4) ? PLAN_WANDER : PLAN_INSIST, .mode = mode});
}

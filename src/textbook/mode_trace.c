/* The steps of a trace under a mode of the store. The store decides; this only finds the words. */
#include "textbook/stage.h"

/* ---- conservative two-phase locking ---- */

static void say_whom_it_waits_for(Stage *stage, uint32_t step, const txval_key *keys,
                                  size_t count) {
    bool holds[MAX_TRACED_TXNS + 1] = {false};
    size_t holders = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t holder = stage->items[keys[i].key].holder;
        holders += holder && !holds[holder];
        holds[holder] = true;
    }
    stage_start_line(stage, step);
    output_print(stage->output, "waits for ");
    for (uint32_t txn = 0, listed = 0; listed < holders; txn++)
        if (holds[txn + 1]) stage_list(stage, txn, listed++, holders);
    output_print(stage->output, ", to lock all its items at once\n");
}

/* The store takes all the keys or none, so to wait is to try again whenever another has ended. */
static txval_status begin_locked(Stage *stage, uint32_t step) {
    const TxnStep *const steps = stage->schedule->steps;
    Actor *const actor = &stage->actors[steps[step].txn];
    Buffer list = {0};
    for (uint32_t i = step; i != NOWHERE; i = steps[i].next)
        if (is_access(&steps[i]))
            buffer_append(&list, &(txval_key){stage->table, steps[i].item}, sizeof(txval_key));
    if (list.failed) stage_fail(stage, "out of memory");
    const txval_key *const keys = (const void *)list.data;
    const size_t count = list.size / sizeof *keys;
    const txval_status status = txval_begin_locked(stage->db, keys, count, &actor->txn.store);
    for (size_t i = 0; status == TXVAL_OK && i < count; i++)
        stage->items[keys[i].key].holder = steps[step].txn + 1;
    if (status == TXVAL_CONFLICT && !actor->is_resumed)
        say_whom_it_waits_for(stage, step, keys, count);
    buffer_free(&list);
    return status;
}

/* ---- conflicts ---- */

static bool has_changed(const Stage *stage, const TxnStep *step) {
    return stage->items[step->item].last_commit > stage->actors[step->txn].commits_at_begin;
}

static void say_who_changed(Stage *stage, const TxnStep *step) {
    output_print(stage->output, TXN " has committed a write of %s since " TXN " began\n",
                 number_of(stage, stage->items[step->item].last_writer - 1),
                 item_name(stage->schedule, step->item), number_of(stage, step->txn));
}

/* The first that is not of its own write; NULL if none is stale. */
static const TxnStep *find_stale_read(Stage *stage, uint32_t txn) {
    const Schedule *const schedule = stage->schedule;
    for (uint32_t i = schedule->txns[txn].first; i != NOWHERE; i = schedule->steps[i].next) {
        const TxnStep *const step = &schedule->steps[i];
        if (step->kind == STEP_WRITE) stage->items[step->item].seen_written_by = txn + 1;
        if (step->kind == STEP_READ && has_changed(stage, step) &&
            stage->items[step->item].seen_written_by != txn + 1)
            return step;
    }
    return NULL;
}

static void abort_for_conflict(Stage *stage, uint32_t step) {
    const TxnStep *const at = &stage->schedule->steps[step];
    const TxnStep *const cause = is_access(at) ? at : find_stale_read(stage, at->txn);
    stage_start_line(stage, step);
    output_print(stage->output, "%s\n", is_access(at) ? "conflicts" : "fails its validation");
    stage_abort(stage, at->txn);
    if (!cause)
        stage_fail(stage, "the store has refused a commit whose reads have not changed");
    else if (cause == at && stage->items[at->item].holder)
        output_print(stage->output, TXN " has written %s, and has not ended\n",
                     number_of(stage, stage->items[at->item].holder - 1),
                     item_name(stage->schedule, at->item));
    else
        say_who_changed(stage, cause);
}

/* ---- the whole ---- */

static txval_status begin(Stage *stage, uint32_t step) {
    Actor *const actor = &stage->actors[txn_of_step(stage, step)];
    actor->commits_at_begin = stage->commit_count;
    return stage->protocol == PROTOCOL_2PL
               ? begin_locked(stage, step)
               : txval_begin(stage->db,
                             stage->protocol == PROTOCOL_OCC ? TXVAL_OCC : stage->isolation,
                             &actor->txn.store);
}

void mode_trace_step(Stage *stage, uint32_t step) {
    const uint32_t txn = txn_of_step(stage, step);
    Actor *const actor = &stage->actors[txn];
    const txval_status begun =
        step == stage->schedule->txns[txn].first ? begin(stage, step) : TXVAL_OK;
    if (begun == TXVAL_CONFLICT)
        actor->standing = WAITING;
    else if (begun != TXVAL_OK)
        stage_fail(stage, txval_message());
    else if (!stage_perform(stage, step))
        abort_for_conflict(stage, step);
    for (uint32_t other = 0; has_ended(actor) && other < stage->schedule->txn_count; other++)
        stage_resume(stage, other);
}

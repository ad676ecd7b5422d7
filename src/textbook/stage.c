#include "textbook/stage.h"

#include <stdio.h>

void stage_fail(Stage *stage, const char *cause) {
    if (!stage->has_failed) error_set(stage->error, "%s", cause);
    stage->has_failed = true;
}

void stage_start_line(Stage *stage, uint32_t step) {
    Actor *const actor = &stage->actors[txn_of_step(stage, step)];
    const bool goes_on = actor->is_resumed && step == actor->next;
    output_print(stage->output, "  %s %s", step_text(stage->schedule, step).text,
                 goes_on ? "goes on, and " : "");
    actor->is_resumed &= !goes_on;
}

void stage_list(Stage *stage, uint32_t txn, size_t position, size_t count) {
    output_print(stage->output, "%s" TXN,
                 position == 0          ? ""
                 : position + 1 < count ? ", "
                                        : " and ",
                 number_of(stage, txn));
}

void stage_resume(Stage *stage, uint32_t txn) {
    Actor *const actor = &stage->actors[txn];
    if (actor->standing != WAITING) return;
    actor->standing = RUNNING;
    stage->has_resumed = actor->is_resumed = true;
}

static void note_executed(Stage *stage, StepText step) {
    buffer_append(&stage->executed, " ", 1);
    buffer_append(&stage->executed, step.text, strlen(step.text));
}

static void end_actor(Stage *stage, uint32_t txn, Standing standing) {
    const Schedule *const schedule = stage->schedule;
    stage->actors[txn].standing = standing;
    if (standing == COMMITTED) stage->commits[stage->commit_count++] = txn;
    for (uint32_t i = schedule->txns[txn].first; i != NOWHERE; i = schedule->steps[i].next) {
        if (!is_access(&schedule->steps[i])) continue;
        ItemState *const item = &stage->items[schedule->steps[i].item];
        if (item->holder == txn + 1) item->holder = 0;
        if (standing != COMMITTED || schedule->steps[i].kind != STEP_WRITE) continue;
        item->last_writer = txn + 1;
        item->last_commit = stage->commit_count;
    }
}

static txval_status call_store(Stage *stage, const TxnStep *step, txval_row *row) {
    const ScheduledTxn *const txn = &stage->actors[step->txn].txn;
    const int64_t values[] = {step->item, step->txn + 1};
    switch (step->kind) {
    case STEP_READ: return scheduled_get(txn, stage->table, step->item, row);
    case STEP_WRITE: return scheduled_put(txn, stage->table, &(txval_row){values, 2, NULL, 0});
    case STEP_COMMIT: return scheduled_commit(txn);
    case STEP_ABORT: scheduled_rollback(txn); return TXVAL_OK;
    default: return TXVAL_OK;
    }
}

/* An item that nobody has written has no row. */
static void say_what_was_read(Stage *stage, const TxnStep *step, const txval_row *row) {
    const char *const name = item_name(stage->schedule, step->item);
    if (!row->values)
        output_print(stage->output, "reads the initial %s\n", name);
    else if (row->values[1] == step->txn + 1)
        output_print(stage->output, "reads its own %s\n", name);
    else
        output_print(stage->output, "reads %s from " TXN "\n", name,
                     number_of(stage, (uint32_t)row->values[1] - 1));
}

bool stage_perform(Stage *stage, uint32_t step) {
    const TxnStep *const at = &stage->schedule->steps[step];
    txval_row row = {0};
    const txval_status status = call_store(stage, at, &row);
    if (status == TXVAL_CONFLICT) return false;
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) {
        stage_fail(stage, txval_message());
        return true;
    }
    stage_start_line(stage, step);
    if (at->kind == STEP_READ) {
        say_what_was_read(stage, at, &row);
    } else if (at->kind == STEP_WRITE) {
        output_print(stage->output, "writes %s\n", item_name(stage->schedule, at->item));
        stage->items[at->item].holder = at->txn + 1;
    } else if (at->kind == STEP_BEGIN) {
        output_print(stage->output, "begins\n");
    } else {
        output_print(stage->output, "%s\n", at->kind == STEP_COMMIT ? "commits" : "aborts");
        end_actor(stage, at->txn, at->kind == STEP_COMMIT ? COMMITTED : ABORTED);
    }
    note_executed(stage, step_text(stage->schedule, step));
    stage->actors[at->txn].next = at->next;
    return true;
}

void stage_abort(Stage *stage, uint32_t txn) {
    end_actor(stage, txn, ABORTED);
    scheduled_rollback(&stage->actors[txn].txn);
    StepText step;
    snprintf(step.text, sizeof step.text, "a%" PRIu32, number_of(stage, txn));
    note_executed(stage, step);
    output_print(stage->output, "  " TXN " is aborted: ", number_of(stage, txn));
}

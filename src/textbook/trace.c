#include "textbook/trace.h"

#include <stdlib.h>

#include "textbook/stage.h"

/* ---- the order of the steps ---- */

static void try_step(Stage *stage, uint32_t step) {
    (stage->scheduler ? scheduler_trace_step : mode_trace_step)(stage, step);
}

/* The earliest of any actor that is not waiting; NOWHERE if all have ended or wait. */
static uint32_t next_step(const Stage *stage) {
    uint32_t earliest = NOWHERE;
    for (uint32_t txn = 0; txn < stage->schedule->txn_count; txn++)
        if (stage->actors[txn].standing == RUNNING)
            earliest = min_u32(earliest, stage->actors[txn].next);
    return earliest;
}

static void deliver(Stage *stage, uint32_t step) {
    const Standing standing = stage->actors[txn_of_step(stage, step)].standing;
    if (standing == RUNNING) {
        try_step(stage, step);
    } else {
        stage_start_line(stage, step);
        output_print(stage->output, "is %s\n", standing == WAITING ? "held back" : "skipped");
    }
    for (uint32_t held;
         stage->has_resumed && !stage->has_failed && (held = next_step(stage)) <= step;)
        try_step(stage, held);
    stage->has_resumed = false;
}

/* ---- before and after ---- */

static void introduce(Stage *stage) {
    static const char *const TITLES[PROTOCOL_COUNT] = {
        "optimistic, with validation at the commit",
        "conservative two-phase locking",
        "multi-version, ",
        "strict two-phase locking",
        "strict two-phase locking",
        "strict two-phase locking, with a waits-for graph",
        "strict timestamp ordering"};
    const Schedule *const schedule = stage->schedule;
    output_print(stage->output, "\n%s (%s%s)\n", PROTOCOL_NAMES[stage->protocol],
                 TITLES[stage->protocol],
                 stage->protocol == PROTOCOL_OMVCC ? ISOLATION_NAMES[stage->isolation] : "");
    if (stage->scheduler) output_print(stage->output, "  oldest first:");
    for (uint32_t step = 0, age = 1; step < schedule->step_count; step++) {
        const uint32_t txn = txn_of_step(stage, step);
        if (schedule->txns[txn].first != step) continue;
        stage->actors[txn].next = step;
        stage->by_age[age++] = txn;
        if (stage->scheduler) output_print(stage->output, " " TXN, number_of(stage, txn));
    }
    if (stage->scheduler) output_print(stage->output, "\n");
}

/* Where a read may get an older version, the order of the steps does not say what happened. */
static void sum_up(Stage *stage) {
    Output *const output = stage->output;
    if (stage->scheduler || stage->protocol == PROTOCOL_2PL) {
        output_print(output, "  executed:");
        output_write(output, stage->executed.data, stage->executed.size);
        output_print(output, "\n");
    }
    output_print(output, "  committed:%s", stage->commit_count ? "" : " none");
    for (uint32_t i = 0; i < stage->commit_count; i++)
        output_print(output, " " TXN, number_of(stage, stage->commits[i]));
    output_print(output, "\n  aborted:%s",
                 stage->commit_count < stage->schedule->txn_count ? "" : " none");
    for (uint32_t txn = 0; txn < stage->schedule->txn_count; txn++)
        if (stage->actors[txn].standing == ABORTED)
            output_print(output, " " TXN, number_of(stage, txn));
    output_print(output, "\n");
}

static txval_status create_items(void *table, txval_txn txn) {
    return txval_create_table(txn, "items", (const char *[]){"item", "writer"}, 2, table);
}

static void play(Stage *stage) {
    if (txval_open(NULL, NULL, &stage->db) != TXVAL_OK ||
        txval_transact(stage->db, TXVAL_SERIALIZABLE, create_items, &stage->table) != TXVAL_OK) {
        stage_fail(stage, txval_message());
        return;
    }
    introduce(stage);
    for (uint32_t step = 0; step < stage->schedule->step_count && !stage->has_failed; step++) {
        const size_t said = stage->output->pending.size;
        deliver(stage, step);
        if (stage->has_failed) stage->output->pending.size = said;
        stage->has_failed = stage->has_failed || !output_drain(stage->output, stage->error);
    }
    if (stage->executed.failed) stage_fail(stage, "out of memory");
    if (!stage->has_failed) sum_up(stage);
    for (uint32_t txn = 0; txn < stage->schedule->txn_count; txn++)
        if (!has_ended(&stage->actors[txn])) scheduled_rollback(&stage->actors[txn].txn);
}

bool trace_schedule(Output *output, const Schedule *schedule, ControlProtocol protocol,
                    txval_mode isolation, Error *error) {
    if (schedule->txn_count > MAX_TRACED_TXNS)
        return FAIL(error, "--protocol follows up to %d transactions, and this has %" PRIu32,
                    MAX_TRACED_TXNS, schedule->txn_count);
    Stage stage = {output,         schedule,
                   protocol,       isolation,
                   .error = error, .items = calloc(schedule->item_count + 1, sizeof(ItemState))};
    if (has_scheduler(protocol))
        stage.scheduler = scheduler_create((SchedulerPlan){rule_of(protocol), schedule->txn_count,
                                                           schedule->item_count,
                                                           scheduler_trace_observe, &stage});
    if (stage.items && (stage.scheduler || !has_scheduler(protocol)))
        play(&stage);
    else
        stage_fail(&stage, "out of memory");
    (void)txval_close(stage.db);
    scheduler_destroy(stage.scheduler);
    free(stage.items);
    buffer_free(&stage.executed);
    buffer_free(&stage.events);
    return !stage.has_failed;
}

/* The steps of a trace under a scheduler, whose events it puts into words. */
#include "textbook/stage.h"

void scheduler_trace_observe(void *context, SchedulerEvent event) {
    Stage *const stage = context;
    if (event.kind == EVENT_GOES_ON)
        stage_resume(stage, stage->by_age[event.subject]);
    else if (!buffer_append(&stage->events, &event, sizeof event))
        stage_fail(stage, "out of memory");
}

/* What one request has led to. Releasing locks adds no events to these. */
typedef struct {
    const SchedulerEvent *at;
    size_t count;
} Events;

/* Under wound-wait, one whom it has wounded does not count as waited for. */
static bool is_of_kind(const Stage *stage, SchedulerEvent event, SchedulerEventKind kind) {
    return event.kind == kind && (stage->protocol != PROTOCOL_WOUND_WAIT || kind != EVENT_WAITS ||
                                  event.other < event.subject);
}

/* Returns how many it has listed. */
static size_t list_events(Stage *stage, Events events, SchedulerEventKind kind, const char *verb) {
    size_t count = 0;
    for (size_t i = 0; i < events.count; i++) count += is_of_kind(stage, events.at[i], kind);
    if (count) output_print(stage->output, "%s", verb);
    for (size_t i = 0, listed = 0; i < events.count; i++) {
        const SchedulerEvent event = events.at[i];
        if (is_of_kind(stage, event, kind))
            stage_list(stage, stage->by_age[kind == EVENT_WAITS ? event.other : event.subject],
                       listed++, count);
    }
    return count;
}

static void say_verdict(Stage *stage, uint32_t step, Verdict verdict, Events events) {
    stage_start_line(stage, step);
    if (verdict == VERDICT_ABORT) {
        output_print(stage->output, "%s\n",
                     stage->protocol == PROTOCOL_TO ? "is too late" : "may not wait");
        return;
    }
    const bool wounds = stage->protocol == PROTOCOL_WOUND_WAIT &&
                        list_events(stage, events, EVENT_DOOMED, "wounds ");
    list_events(stage, events, EVENT_WAITS, wounds ? ", and waits for " : "waits for ");
    output_print(stage->output, "\n");
}

/* Its edges end at `end`, and are in reverse. */
static void say_cycle(Stage *stage, const SchedulerEvent *first, const SchedulerEvent *end) {
    output_print(stage->output, "  deadlock: cycle " TXN,
                 number_of(stage, stage->by_age[end[-1].subject]));
    while (end > first && (--end)->kind == EVENT_IN_CYCLE)
        output_print(stage->output, " " TXN, number_of(stage, stage->by_age[end->other]));
    output_print(stage->output, "\n");
}

static void abort_doomed(Stage *stage, SchedulerEvent event, const char *item) {
    Output *const output = stage->output;
    const uint32_t other = number_of(stage, stage->by_age[event.other]);
    stage_abort(stage, stage->by_age[event.subject]);
    switch (event.doom) {
    case DOOM_DIED:
        output_print(output, "it dies rather than wait for " TXN ", which is older\n", other);
        break;
    case DOOM_WOUNDED:
        output_print(output, "it is wounded by " TXN ", which is older and needs %s\n", other,
                     item);
        break;
    case DOOM_DEADLOCK: output_print(output, "it is the youngest in that cycle\n"); break;
    case DOOM_READ_LATER:
    case DOOM_WRITTEN_LATER:
        output_print(output, TXN ", which is younger, came first to %s %s\n", other,
                     event.doom == DOOM_READ_LATER ? "read" : "write", item);
        break;
    default: stage_fail(stage, "out of memory");
    }
}

/* A thread would notice its doom a little later. Here each is aborted at once. */
static void hold_up(Stage *stage, uint32_t step, Verdict verdict) {
    const TxnStep *const at = &stage->schedule->steps[step];
    const Events events = {(const void *)stage->events.data,
                           stage->events.size / sizeof(SchedulerEvent)};
    say_verdict(stage, step, verdict, events);
    stage->actors[at->txn].standing = WAITING;
    for (const SchedulerEvent *event = events.at; event < events.at + events.count; event++) {
        if (event->kind != EVENT_DOOMED) continue;
        if (event->doom == DOOM_DEADLOCK) say_cycle(stage, events.at, event);
        abort_doomed(stage, *event, item_name(stage->schedule, at->item));
    }
}

void scheduler_trace_step(Stage *stage, uint32_t step) {
    const TxnStep *const at = &stage->schedule->steps[step];
    Actor *const actor = &stage->actors[at->txn];
    if (!actor->txn.locker &&
        scheduled_begin(stage->db, scheduler_locker(stage->scheduler, at->txn), false,
                        &actor->txn) != TXVAL_OK) {
        stage_fail(stage, txval_message());
        return;
    }
    stage->events.size = 0;
    const Operation operation = {at->kind == STEP_READ ? READ_ROW : WRITE_ROW, stage->table,
                                 at->item};
    const Verdict verdict = is_access(at) ? locker_ask(actor->txn.locker, operation) : VERDICT_GO;
    if (stage->has_failed) return;
    if (verdict != VERDICT_GO)
        hold_up(stage, step, verdict);
    else if (!stage_perform(stage, step))
        stage_fail(stage, txval_message());
}

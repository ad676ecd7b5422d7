/* The callbacks that an interleaving is inside, and leaving them by longjmp. */
#include "interleaving_run.h"

Frame *push_frame(Run *run, Origin origin, Client *client) {
    CHECK(run, run->depth < MAX_FRAMES);
    Frame *const frame = &run->frames[run->depth++];
    *frame = (Frame){.origin = origin, .client = client};
    client->users++;
    return frame;
}

void pop_frame(Run *run) {
    run->frames[--run->depth].client->users--;
}

void note_write_in_frames(Run *run, const Client *client) {
    bool is_inner = client->txn.is_body;
    for (int depth = run->depth - 1; depth >= 0; depth--) {
        Frame *const frame = &run->frames[depth];
        is_inner &= frame->origin != FROM_ACTION;
        if (frame->client != client)
            *(is_inner ? &frame->has_inner_write : &frame->has_other_write) = true;
    }
}

bool visitors_allow_write(const Run *run, const Client *client, txval_table table, int key) {
    for (const Frame *frame = run->frames; frame < run->frames + run->depth; frame++)
        if (frame->origin == FROM_VISITOR && frame->is_inside && frame->client == client &&
            frame->table == table && frame->key != key)
            return false;
    return true;
}

bool is_priority_in_doubt(const Run *run) {
    for (const Frame *frame = run->frames; frame < run->frames + run->depth; frame++)
        if (frame->attempts + !frame->is_inside >= PRIORITY_ATTEMPT && !frame->client->txn.is_open)
            return true;
    return false;
}

void jump(Run *run) {
    const int reach = run->depth - run->jump_floor;
    if (reach > 0) longjmp(run->frames[run->depth - 1 - pick(run, reach)].landing, 1);
}

static void count_jump(const Run *run, int depth) {
    uint64_t *const mixes = run->reached->mixes;
    mixes[MIX_JUMP_FROM_SEVERAL] += run->depth - depth > 1;
    for (const Frame *left = run->frames + depth; left < run->frames + run->depth; left++) {
        mixes[left->origin == FROM_BODY ? MIX_JUMP_FROM_BODY : MIX_JUMP_FROM_VISITOR]++;
        mixes[MIX_JUMP_WITH_PRIORITY] += left->attempts >= PRIORITY_ATTEMPT;
        mixes[MIX_JUMP_AFTER_ENDING] += !left->client->txn.is_open;
        for (const Frame *kept = run->frames; kept < run->frames + depth; kept++)
            mixes[MIX_JUMP_WITHIN_TRANSACTION] += kept->client == left->client;
    }
}

/* Rolls back the transactions of the frames from `depth` up: once each, and in any order. Until
 * that is done they may be given no other call, so actions take no steps. */
static void land(Run *run, int depth) {
    Client *left[MAX_FRAMES];
    int count = 0;
    bool had_priority = false;
    count_jump(run, depth);
    for (; run->depth > depth; pop_frame(run)) {
        const Frame *const frame = &run->frames[run->depth - 1];
        had_priority |= frame->attempts >= PRIORITY_ATTEMPT;
        int known = 0;
        while (known < count && left[known] != frame->client) known++;
        if (known == count) left[count++] = frame->client;
    }
    while (count > 0) {
        const int next = pick(run, count);
        const bool hushes = count > 1 || had_priority;
        run->hushes += hushes;
        call_rollback(run, left[next]);
        run->hushes -= hushes;
        left[next] = left[--count];
    }
}

bool call_in_frame(Run *run, void (*call)(void *context), void *context) {
    const int depth = run->depth - 1;
    if (setjmp(run->frames[depth].landing)) {
        land(run, depth);
        return false;
    }
    call(context);
    return true;
}
